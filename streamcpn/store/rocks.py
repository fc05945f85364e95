"""How RocksDB is set up, and what its failures mean."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rocksdict import BlockBasedOptions, Cache, DBCompressionType, Options, Rdict, WriteBufferManager

from streamcpn.errors import StreamCPNError

_BLOCK_BYTES = 2 * 2**10
"""With millions open, nearly every message reads a block: so they are small, and quick to unpack."""
_NO_FAULT_OF_THE_DATA = ("No space left", "File too large", "quota", "Read-only", "denied", "Too many open")


class DamagedCopyError(StreamCPNError):
    """The local copy cannot be trusted. The changelog can make a new one."""


class DiskError(StreamCPNError):
    """The disk takes no more writes, and a new copy would fare no better."""


def shared_options(block_cache_bytes: int, write_buffer_bytes: int) -> Options:
    """Databases opened with these share both budgets, however many they are."""
    blocks = BlockBasedOptions()
    # The LRU cache's many small shards would keep pushing out the files' indexes.
    blocks.set_block_cache(Cache.new_hyper_clock_cache(block_cache_bytes, _BLOCK_BYTES))
    blocks.set_block_size(_BLOCK_BYTES)
    blocks.set_bloom_filter(10, False)
    blocks.set_cache_index_and_filter_blocks(True)
    blocks.set_pin_l0_filter_and_index_blocks_in_cache(True)
    options = Options(raw_mode=True)
    options.create_if_missing(True)
    options.set_block_based_table_factory(blocks)
    options.set_write_buffer_manager(WriteBufferManager(write_buffer_bytes, False))
    options.set_write_buffer_size(16 * 2**20)
    options.set_arena_block_size(256 * 2**10)
    options.set_memtable_whole_key_filtering(True)
    options.set_memtable_prefix_bloom_ratio(0.02)
    options.set_compression_type(DBCompressionType.lz4())
    # A filter in a file of the usual 64 MB would crowd a small block cache.
    options.set_target_file_size_base(8 * 2**20)
    # Keys are scattered, so each compaction of new files rewrites the whole level below.
    options.set_level_zero_file_num_compaction_trigger(8)
    options.set_max_open_files(256)
    options.set_keep_log_file_num(1)
    options.set_max_log_file_size(2**20)
    options.set_stats_dump_period_sec(0)
    return options


def open_database(directory: Path, options: Options) -> Rdict:
    # Unless its column family is named, rocksdict reopens a database with its old options and an 8 MB cache.
    return Rdict(str(directory), options, column_families={"default": options})


def storage_error(error: Exception) -> StreamCPNError:
    """rocksdict raises bare Exceptions, which only their text tells apart."""
    if any(words in str(error) for words in _NO_FAULT_OF_THE_DATA):
        return DiskError(
            f"cannot write the local state: {error}\n"
            "  hint: make room in --data-dir, or give another; all that was committed is safe in Kafka"
        )
    return DamagedCopyError(str(error))


@contextmanager
def storage_errors() -> Iterator[None]:
    try:
        yield
    except StreamCPNError:
        raise
    except Exception as error:
        raise storage_error(error) from error
