function wildcardSource(pattern: string): string {
  return pattern
    .replace(/[.+^${}()|[\]\\]/g, "\\$&")
    .replace(/\*+/g, ".*")
    .replaceAll("?", ".");
}

/** OpenSSH's patterns: only `*` and `?` are special. */
function matchesWildcard(name: string, pattern: string): boolean {
  return /[*?]/.test(pattern) ? new RegExp(`^${wildcardSource(pattern)}$`, "s").test(name) : name === pattern;
}

/** One pattern must match, and none of those that start with `!`. */
export function matchesList(name: string, patterns: string[]): boolean {
  const matching = patterns.filter((pattern) => matchesWildcard(name, pattern.replace(/^!/, "")));
  return matching.length > 0 && !matching.some((pattern) => pattern.startsWith("!"));
}

/** A shell's patterns, which add sets such as `[1-4]` and `[!a]`. */
export function globMatcher(pattern: string): (name: string) => boolean {
  const source = pattern
    .split(/(\[[!^]?[\w.-]+\])/)
    .map((part, index) => (index % 2 ? part.replace("[!", "[^") : wildcardSource(part)))
    .join("");
  try {
    const expression = new RegExp(`^${source}$`, "s");
    return (name) => name === pattern || expression.test(name);
  } catch {
    // A range that runs backwards holds nothing.
    return (name) => name === pattern;
  }
}
