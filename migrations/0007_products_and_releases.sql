-- A table with a trigger still pending cannot be altered, and a restore runs every migration in one transaction.
SET CONSTRAINTS revise_catalog IMMEDIATE;

-- Null leaves it to each package's header.
ALTER TABLE products ADD downloads text CHECK (downloads IN ('licensed', 'public'));

-- A file that a second publish replaced is kept for the lock files that link to it.
ALTER TABLE releases ADD replaced boolean NOT NULL DEFAULT false, DROP CONSTRAINT releases_product_version_key;
CREATE UNIQUE INDEX releases_by_version ON releases (product, version) WHERE NOT replaced;

ALTER TABLE git_sources
    ADD follow text NOT NULL DEFAULT 'branch' CHECK (follow IN ('branch', 'tags')),
    ADD warnings text[] NOT NULL DEFAULT '{}';

-- Sites ask for the type of the package that they run, so a product has the type of its stored packages.
UPDATE products SET kind = packaged.kind
FROM (SELECT DISTINCT ON (product) product, file ->> 'type' AS kind FROM releases
      WHERE file IS NOT NULL AND yanked_at IS NULL ORDER BY product, id DESC) AS packaged
WHERE id = packaged.product AND products.kind <> packaged.kind;

-- Where every release is hosted elsewhere, only the licenses say what the sites ask for.
UPDATE products SET kind = licensed.kind
FROM (SELECT product, min(package_type) AS kind FROM licenses
      WHERE product IN (SELECT product FROM releases GROUP BY product HAVING count(file) = 0)
      GROUP BY product HAVING min(package_type) = max(package_type)) AS licensed
WHERE id = licensed.product AND products.kind = 'generic' AND licensed.kind <> 'generic';

UPDATE licenses SET package_type = products.kind FROM products
WHERE products.id = product AND package_type <> products.kind;
