-- A request reads one seat and these counts, which are written together with `activations`. Seats whose lease has
-- ended are counted until they are deleted.
ALTER TABLE licenses
    ADD seats_all integer NOT NULL DEFAULT 0,
    ADD seats_reserved integer NOT NULL DEFAULT 0,
    ADD seats_staging integer NOT NULL DEFAULT 0,
    ADD next_position integer NOT NULL DEFAULT 0,
    ADD deactivations integer NOT NULL DEFAULT 0,
    ADD deactivated_at timestamptz,
    ADD staff_notes text;

UPDATE licenses SET (seats_all, seats_reserved, next_position) = (counted.seats, counted.reserved, counted.next)
FROM (
    SELECT license_id, count(*) AS seats, count(*) FILTER (WHERE reserved) AS reserved,
           least(max(position)::bigint + 1, 2147483647) AS next
    FROM activations GROUP BY license_id
) AS counted
WHERE id = counted.license_id;

ALTER TABLE activations
    -- The name's normalised form; null unless it is a site's address. SQL cannot work it out, so it starts empty,
    -- and the program fills it in straight after migrating.
    ADD site text COLLATE "C" DEFAULT '',
    ADD staging boolean NOT NULL DEFAULT false,
    ADD last_seen_at timestamptz;
ALTER TABLE activations ALTER site DROP DEFAULT;

-- Most licenses have one seat, so the planner would as soon scan a license's seats through the primary key. The
-- `+ 0`, here and in the queries, leaves it only the index that also suits a license with very many.
CREATE INDEX activations_by_site ON activations (site, (license_id + 0)) WHERE site IS NOT NULL;
CREATE INDEX activations_by_lease ON activations ((license_id + 0), lease_until) WHERE lease_until IS NOT NULL;
