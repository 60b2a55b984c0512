ALTER TABLE staff
    DROP CONSTRAINT staff_role_check,
    ADD CHECK (role IN ('admin', 'support', 'read-only')),
    -- The SHA-256 of each recovery code that has not been used.
    ADD recovery_hashes bytea[] NOT NULL DEFAULT '{}';

-- The start of the receiver's latest answer.
ALTER TABLE deliveries ADD response_body text;
