-- A key that a reissue replaced stays behind as a revoked license, so that every protocol refuses it and nobody can
-- take it. This names the license that had it. Such a row is never listed, changed or deleted.
ALTER TABLE licenses ADD retired_from bigint;
CREATE INDEX licenses_retired ON licenses (retired_from) WHERE retired_from IS NOT NULL;

CREATE INDEX licenses_by_key_ending ON licenses (right(key_folded, 5));
-- In the order of a search's page, since very many licenses can share a domain.
CREATE INDEX licenses_by_email_domain ON licenses ((lower(split_part(email, '@', 2)) COLLATE "C"), (id + 0))
    WHERE email <> '';
CREATE INDEX customers_by_email_domain ON customers ((lower(split_part(email, '@', 2)) COLLATE "C")) WHERE email <> '';
CREATE INDEX activations_by_label ON activations (lower(label) text_pattern_ops) WHERE label <> '';

-- Keystead made the customer from a license's email, so none of the vendor's systems knows them by an id.
ALTER TABLE customers ADD from_email boolean NOT NULL DEFAULT false;

ALTER TABLE products ADD archived boolean NOT NULL DEFAULT false;

-- Machines that started a trial by themselves. A row outlives its license, so that deleting that gives no second trial.
CREATE TABLE trials (
    product text NOT NULL REFERENCES products ON DELETE CASCADE,
    -- The SHA-256 of the fingerprint.
    machine bytea NOT NULL,
    license_id bigint NOT NULL,
    -- A keyed hash of the network that asked, for the limit.
    source bytea,
    started_at timestamptz NOT NULL,
    PRIMARY KEY (product, machine)
);
CREATE INDEX trials_by_source ON trials (source, started_at) WHERE source IS NOT NULL;

-- Keyed hashes of the emails that were erased, so that a store's later events do not bring them back.
CREATE TABLE erased_emails (tag bytea PRIMARY KEY);
