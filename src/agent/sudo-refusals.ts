export const NEEDS_TERMINAL = /must have a tty|^doas: (Authentication|Authorization) required/m;
export const WRONG_ANSWER =
  /incorrect (password|authentication) attempt|PAM error: Permission denied|^doas: (Authentication|Authorization) failed/m;
export const NOWHERE_TO_RUN = "there is no temporary folder from which it may run a program";

const ADVICE: [RegExp, string][] = [
  [
    /must have a tty/,
    'sudo has "requiretty" set. Install util-linux\'s "script", or turn it off for this user with "Defaults:<user> !requiretty"',
  ],
  [
    /^doas: \w+ required/m,
    'doas reads a password only from a terminal. Install util-linux\'s "script", or give this user a "nopass" rule',
  ],
  [
    /not in the sudoers|not allowed to (execute|run sudo)|may not run sudo|I'm afraid I can't do that/,
    "Log in as a user whom sudo lets run any command: a list of commands is not enough",
  ],
  [
    /^doas: (Operation not permitted|doas is not enabled)/m,
    "Log in as a user whom doas.conf lets run any command: a list of commands is not enough",
  ],
  [
    /^trowel: .*(Permission denied|Operation not permitted)/m,
    'If sudo has "noexec" set, turn it off for this user with "Defaults:<user> !noexec". A policy such as fapolicyd can forbid it too',
  ],
];

/** Why sudo, sudo-rs or doas ran nothing, from what it said. */
export function explainRefusal(user: string, complaints: string): Error {
  const said = complaints.trim() || "it stopped without a word";
  const advice = ADVICE.find(([words]) => words.test(said))?.[1];
  if (!advice) return new Error(`Cannot become ${user}: ${said}`);
  const brief = said
    // sudo quotes the command that it refused, which is the whole launcher.
    .replace(/'\/bin\/sh -c .*'(?= as )/s, "/bin/sh")
    .replace(
      /I'm sorry (\S+)\. I'm afraid I can't do that/,
      `no rule in sudoers lets $1 run /bin/sh as ${user}`,
    )
    .replace(/\.$/, "");
  return new Error(`Cannot become ${user}: ${brief}. ${advice}`);
}
