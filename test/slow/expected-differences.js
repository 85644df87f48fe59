/**
 * The end-to-end tests of release 0.1.0 that today's executable fails on purpose, as
 * `{ file: "files.test.js", title: "the test's whole title", reason: "why no user is hurt" }`.
 * A reason is a corrected result, or a test that leans on the release's internals, such as its protocol.
 */
export const EXPECTED_DIFFERENCES = [
  {
    file: "secrets.test.js",
    title: "an encrypted value is masked in results, diffs, errors, source lines and what asserters print",
    reason: "A file that holds a secret has a diff, with the secret masked.",
  },
  {
    file: "secrets.test.js",
    title: "an undo, which has no key, shows no content of a run that had secrets",
    reason: "An undo has a diff too, with secrets and their old values masked.",
  },
];
