import { type Dialect, needNoPadding, needOneLine } from "./dialect.ts";

/** Older names that sshd reads as another. */
const ALIASES = new Map([
  ["challengeresponseauthentication", "kbdinteractiveauthentication"],
  ["skeyauthentication", "kbdinteractiveauthentication"],
  ["dsaauthentication", "pubkeyauthentication"],
  ["hostbasedacceptedkeytypes", "hostbasedacceptedalgorithms"],
  ["hostdsakey", "hostkey"],
  ["keepalive", "tcpkeepalive"],
  ["pubkeyacceptedkeytypes", "pubkeyacceptedalgorithms"],
]);
/** Every line of these counts. For all others the first does. */
export const ADDS_UP =
  /^(port|listenaddress|hostkey|hostcertificate|acceptenv|(allow|deny)(users|groups)|subsystem|include)$/;
/** These take the rest of the line as it is. */
const VERBATIM = /^(forcecommand|authorized(keys|principals)command|versionaddendum)$/;

const WORD = String.raw`(?!#)(?:"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|\\.|[^\s"'\\])+`;
const WORDS = new RegExp(`(?:${WORD}(?:[ \\t]+${WORD})*)?`, "y");
const REST = /(?:.*\S)?/y;

export const wordsOf = (written: string): string[] =>
  Array.from(written.matchAll(new RegExp(WORD, "g")), ([word]) =>
    word.replace(/\\(["'\\ ])|"((?:\\.|[^"\\])*)"|'([^']*)'/g, "$1$2$3"),
  );

/** The section of `Match all`, whose lines count for every connection. */
export const MATCH_ALL = "match all";

export const SSHD: Dialect = {
  ignored: /^#/,
  name: /([A-Za-z][A-Za-z\d]*)([ \t]*=[ \t]*|[ \t]+(?=\S))/y,
  value: (name) => (VERBATIM.test(name) ? REST : WORDS),
  trailer: /#.*/y,
  expected: "a keyword and its value, or a quote is not closed",
  separator: " ",
  sections: {
    find: (line) => /^match[ \t=]+[^\s=].*/i.exec(line)?.[0].replace(/\s#.*/, "").trim(),
    heading: (title) => title,
    // The criteria are in any case, and their patterns are not.
    canonical: (title) =>
      wordsOf(title.replace(/^match[ \t=]+/i, "")).reduce(
        (all, word, index) => `${all} ${index % 2 ? word : word.toLowerCase()}`,
        "match",
      ),
    indent: "\t",
  },
  booleans: ["yes", "no"],
  canonical: (name) => ALIASES.get(name.toLowerCase()) ?? name.toLowerCase(),
  winner: (name) => (ADDS_UP.test(name) ? undefined : "first"),
  read: (written) => written,
  write(value, _old, name) {
    needOneLine(value);
    needNoPadding(value);
    if (value === "")
      throw new Error('"value" is empty, which sshd does not take. Assert ConfigValueDeleted');
    if (value.startsWith("=")) throw new Error('"value" starts with "=". Put it in quotes');
    if (!VERBATIM.test(name) && new RegExp(WORDS).exec(value)?.[0] !== value)
      throw new Error(
        '"value" has a quote that is not closed, or a word that starts with "#" outside quotes',
      );
    return value;
  },
  meaning(value) {
    if (new RegExp(WORDS).exec(value)?.[0] !== value) return value;
    return wordsOf(value)
      .join("\n")
      .replace(/^(yes|no)$/i, (word) => word.toLowerCase())
      .replace(/^without-password$/, "prohibit-password");
  },
};
