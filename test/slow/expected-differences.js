/**
 * The end-to-end tests of release 0.1.0 that today's executable fails on purpose, as
 * `{ file: "files.test.js", title: "the test's whole title", reason: "why no user is hurt" }`.
 * A reason is a corrected result, or a test that leans on the release's internals, such as its protocol.
 */
export const EXPECTED_DIFFERENCES = [];
