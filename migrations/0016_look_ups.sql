-- Every request finds its license by key, and this takes one page where the unique index takes three.
CREATE INDEX licenses_by_key_hash ON licenses USING hash (key_folded);

-- PostgreSQL sets up every subquery of a statement each time that it runs, but a function's only when it is called.
-- So what most look-ups do not need is in functions.

CREATE FUNCTION lapsed_seats(license bigint, at timestamptz) RETURNS integer STABLE LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT count(*) FROM activations WHERE license_id + 0 = license AND lease_until <= at);
END $$;

-- By the exact name, and by the normalised one if that is not null. A seat may come twice.
CREATE FUNCTION named_seats(license bigint, exact text, normalised text) RETURNS bytea[] STABLE LANGUAGE plpgsql AS $$
DECLARE
    seats bytea[] := ARRAY(SELECT record_send(a) FROM activations a WHERE license_id = license AND name = exact);
BEGIN
    IF normalised IS NULL THEN
        RETURN seats;
    END IF;
    RETURN seats || ARRAY(SELECT record_send(a) FROM activations a WHERE site = normalised AND license_id + 0 = license);
END $$;
