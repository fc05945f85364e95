from streamcpn.store.rocks import open_database, shared_options

MIB = 2**20


def test_a_database_that_is_opened_again_takes_the_cache_that_it_is_given(tmp_path):
    for cache in (50 * MIB, 50 * MIB, 3 * MIB):
        db = open_database(tmp_path, shared_options(cache, MIB))
        assert db.property_int_value("rocksdb.block-cache-capacity") == cache
        db.close()


def test_databases_that_are_opened_again_share_one_cache(tmp_path):
    for name in "ab":
        db = open_database(tmp_path / name, shared_options(MIB, MIB))
        for number in range(2000):
            db[number.to_bytes(8)] = bytes(500)
        db.close()
    options = shared_options(50 * MIB, MIB)
    read, unread = (open_database(tmp_path / name, options) for name in "ab")
    before = unread.property_int_value("rocksdb.block-cache-usage")
    assert all(read[[number.to_bytes(8) for number in range(2000)]])
    assert unread.property_int_value("rocksdb.block-cache-usage") > before + 2000 * 400
