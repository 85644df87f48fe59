import { createTwoFilesPatch } from "diff";

/** What two hosts never have in common, even after the same commands. */
const NOT_COMPARED = [
  // Each tool's own files.
  /^\/(root|home\/\w+|var\/lib\/\w+)\/\.(ansible|cache|local)(\/|$)/,
  /^\/var\/(lib\/trowel|tmp\/trowel-\d+)(\/|$)/,
  // What `backup: true` leaves has a time in its name. An import leaves none, and says so.
  /\.\d+\.\d{4}-\d\d-\d\d@[\d:]+~$/,
  // What running programs keep for themselves. The folders just under /run are compared.
  /^\/run\/([^/]+\/|sudo$|motd|faillock$)/,
  /^\/(var\/)?tmp\/systemd-private-/,
  /^\/var\/(log\/journal|lib\/systemd\/timers|lib\/sudo|cache\/apt|lib\/apt\/lists|lib\/apt\/periodic)\//,
  /^\/var\/lib\/postgresql\/\d+\/\w+\/(base|global|pg_\w+)\//,
  /\/__pycache__(\/|$)/,
  /^\/etc\/ssl\/certs\/[\da-f]{8}(\.0)?$/,
];

/** Files whose type, mode and owner are compared, but which hold times, process ids or random bytes. */
const CONTENTS_NOT_COMPARED = [
  /^\/(run|var\/log|var\/cache\/(ldconfig|man))\//,
  /\.(pid|sqlite3|rdb|aof)$|-old$|^\/etc\/\w+-$/,
  /^\/etc\/(g?shadow|sasldb2)$|\/ssl-cert-snakeoil\.\w+$/,
  /^\/var\/lib\/(postfix\/(master\.lock|prng_exch)|systemd\/random-seed)$/,
];

const isAmong = (patterns, name) => patterns.some((pattern) => pattern.test(name));

function isCompared(section, name, ignored) {
  if (isAmong(ignored, name)) return false;
  if (!["files", "contents", "writes"].includes(section)) return true;
  return !isAmong(NOT_COMPARED, name) && (section === "files" || !isAmong(CONTENTS_NOT_COMPARED, name));
}

/** The `[section, name]` of all that differs between two snapshots. */
const differing = (a, b, sections, ignored) =>
  sections.flatMap((section) =>
    [...new Set([...Object.keys(a[section]), ...Object.keys(b[section])])]
      .filter((name) => a[section][name] !== b[section][name] && isCompared(section, name, ignored))
      .sort()
      .map((name) => [section, name]),
  );

/** When a file was written and when a unit was started tell only what one host's second run did. */
const OF_ONE_HOST = ["writes", "starts"];

/** A line or a patch for each thing that the two hosts do not have alike. */
export function stateDifferences(ansible, trowel, ignored = []) {
  const sections = Object.keys(ansible).filter((section) => !OF_ONE_HOST.includes(section));
  return differing(ansible, trowel, sections, ignored).flatMap(([section, name]) => {
    const [theirs, ours] = [ansible[section][name], trowel[section][name]];
    if (section === "contents" && !(name in ansible.files && name in trowel.files)) return [];
    if (section !== "contents" && section !== "probes")
      return `${section}: ${name}: Ansible ${theirs ?? "has none"}, Trowel ${ours ?? "has none"}`;
    const untouched = "(as in the image)\n";
    const patch = createTwoFilesPatch("Ansible", "Trowel", theirs ?? untouched, ours ?? untouched, "", "", {
      context: 1,
    });
    return `${section}: ${name}\n${patch.split("\n").slice(1, 40).join("\n")}`;
  });
}

/** What a run changed on its host, as seen from outside. */
export const changesBetween = (before, after, ignored = []) =>
  differing(before, after, Object.keys(before), ignored).map(([section, name]) => `${section}: ${name}`);
