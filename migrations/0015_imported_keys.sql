-- What another system last said of each key that was imported from it, so that a later import can tell that system's
-- changes from those made here. A row outlives its license, which an update therefore does not bring back.
CREATE TABLE imported_keys (
    key_folded text COLLATE "C" PRIMARY KEY,
    said json NOT NULL
);
