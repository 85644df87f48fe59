<?php
// Every web host asks for this in every run, so it takes a lock and leaves alone what is there.
$database = require __DIR__ . '/database.php';
$database->exec("
  BEGIN;
  SELECT pg_advisory_xact_lock(1);
  CREATE TABLE IF NOT EXISTS pages (name text PRIMARY KEY, body text NOT NULL);
  INSERT INTO pages VALUES ('home', 'Welcome to the shop') ON CONFLICT DO NOTHING;
  COMMIT;
");
