-- A change here needs a new FORMAT_VERSION in database.py.
-- Times are microseconds. `n` is a row's place in event time (see keys.py), so lists need no sorting.
-- `arrived` is when the row's newest record reached Kafka, which is what retention counts from.

CREATE TABLE facts (name TEXT PRIMARY KEY, value) WITHOUT ROWID;

CREATE TABLE offsets (
    topic TEXT, part INTEGER, next INTEGER NOT NULL,
    PRIMARY KEY (topic, part)
) WITHOUT ROWID;

-- Each combination of filters that occurs. A filtered list merges a few runs of one index.
CREATE TABLE facets (
    id INTEGER PRIMARY KEY, list TEXT, protocol TEXT, sort TEXT, grade TEXT,
    UNIQUE (list, protocol, sort, grade)
);

CREATE TABLE conversations (
    n INTEGER PRIMARY KEY, id TEXT NOT NULL, instance TEXT NOT NULL, facet INTEGER NOT NULL,
    open INTEGER NOT NULL, arrived INTEGER NOT NULL, steps INTEGER NOT NULL, words TEXT NOT NULL,
    record BLOB NOT NULL
);
CREATE UNIQUE INDEX conversations_by_id ON conversations (id, instance);
CREATE INDEX conversations_by_facet ON conversations (facet);
CREATE INDEX conversations_by_age ON conversations (open, arrived);

CREATE TABLE steps (conversation INTEGER NOT NULL, position INTEGER NOT NULL, record BLOB NOT NULL);
CREATE UNIQUE INDEX steps_in_order ON steps (conversation, position);

CREATE TABLE violations (
    n INTEGER PRIMARY KEY, id TEXT NOT NULL, conversation TEXT NOT NULL, instance TEXT NOT NULL,
    facet INTEGER NOT NULL, arrived INTEGER NOT NULL, words TEXT NOT NULL, record BLOB NOT NULL
);
CREATE UNIQUE INDEX violations_by_id ON violations (id);
CREATE INDEX violations_by_conversation ON violations (conversation, instance);
CREATE INDEX violations_by_facet ON violations (facet);
CREATE INDEX violations_by_age ON violations (arrived);

CREATE TABLE dead_letters (
    n INTEGER PRIMARY KEY, digest BLOB NOT NULL, arrived INTEGER NOT NULL, record BLOB NOT NULL
);
CREATE UNIQUE INDEX dead_letters_by_digest ON dead_letters (digest);
CREATE INDEX dead_letters_by_age ON dead_letters (arrived);

CREATE VIRTUAL TABLE conversations_search USING fts5 (words, content='', columnsize=0, tokenize=trigram);
CREATE VIRTUAL TABLE violations_search USING fts5 (words, content='', columnsize=0, tokenize=trigram);

-- Sums over the rows above, kept in step with them.
CREATE TABLE totals (
    metric TEXT, protocol TEXT, name TEXT, count INTEGER NOT NULL,
    PRIMARY KEY (metric, protocol, name)
) WITHOUT ROWID;

-- Sums by the second, the minute and the hour of event time.
CREATE TABLE tallies (
    span INTEGER, metric TEXT, bucket INTEGER, protocol TEXT, name TEXT,
    count INTEGER NOT NULL, total REAL NOT NULL, most REAL NOT NULL,
    PRIMARY KEY (span, metric, bucket, protocol, name)
) WITHOUT ROWID;
