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
  {
    file: "undo.test.js",
    title: "what the run's own commands did is listed, and is not taken for a later change",
    reason:
      "What a command adds to a managed file cannot be told from another program's data, which undo destroyed",
  },
  {
    file: "undo.test.js",
    title: "the journal is private, keeps 10 runs, and reports what is too large to keep",
    reason:
      "An old file keeps its own mode inside the private folder, and a sparse one is no longer too large",
  },
  {
    file: "undo.test.js",
    title: "old runs make room for a large change",
    reason: "Its ballast is sparse, and holes now take none of the journal's room",
  },
  {
    file: "undo.test.js",
    title: "state that format 1 stored is read, and a newer format is refused by name",
    reason: "Its newer format is 2, which is now the current one",
  },
  {
    file: "command-line.test.js",
    title: "facts shows what expressions see, and no password",
    reason: "`os` has more facts, and the test lists them all",
  },
  {
    file: "mistakes.test.js",
    title: "a name that is not found says where it would have had to be",
    reason:
      "A variable that is sure to be read and is defined nowhere is found before the run, with status 2",
  },
  {
    file: "source-requests.test.js",
    title: "2,000 files take two requests, and later runs send only what differs",
    reason: "It drives the agent with the release's own protocol",
  },
  {
    file: "source-requests.test.js",
    title: "1,000 warm assertions ask no more than 10, by literal names or computed ones",
    reason: "It drives the agent with the release's own protocol",
  },
  {
    file: "steps.test.js",
    title: "forEach binds item, when is asked for each, and id makes the step readable",
    reason: "`steps.<id>` of a loop has `items` too, and the test compares the whole of it",
  },
];
