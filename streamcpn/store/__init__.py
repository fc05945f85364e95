"""The stored format and RocksDB."""
