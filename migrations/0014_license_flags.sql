-- Set for good by a license's first floating seat or meter. Without them, a look-up skips those two queries.
ALTER TABLE licenses ADD has_leases boolean NOT NULL DEFAULT false, ADD has_meters boolean NOT NULL DEFAULT false;
UPDATE licenses SET has_leases = true WHERE id IN (SELECT license_id FROM activations WHERE lease_until IS NOT NULL);
UPDATE licenses SET has_meters = true WHERE id IN (SELECT license_id FROM meters);
