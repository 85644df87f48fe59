const ASKED = "is not needed: Trowel asks for the password. Without a terminal, set";

/** Ansible's options, and what stands for them here. */
const HINTS: Record<string, string> = {
  "-l": "is --limit here",
  "-e --extra-vars": "is --var name=value here, or --varFile for a file",
  "-k --ask-pass": `${ASKED} TROWEL_PASSWORD`,
  "-K --ask-become-pass": `${ASKED} TROWEL_BECOME_PASSWORD`,
  "-b --become --become-user": 'is "become" in a script\'s settings here, or on a step',
  "-i --inventory": "is -f here. It reads a JSON5 file, or what ansible-inventory --list prints",
  "-t": "is --tags here",
  "-C": "is --assertOnly here",
  "-D": "is --diff here",
  "-v": "is --debug here",
  "-T --timeout": "is --connectTimeout here",
  "-m --module-name": "has no equal. To run one command, use trowel exec -- command",
  "-J --ask-vault-pass --vault-id --vault-password-file":
    "is --secretKey here, for a file that Trowel has encrypted",
  "--private-key --key-file": "is -i here",
  "--syntax-check": "is trowel check here",
  "--start-at-task --step": "has no equal. Pick steps with --tags",
};

/** For an error in the command line that begins with an option of Ansible's. */
export function ansibleHint(message: string, argv: string[]): string | undefined {
  const [, named = ""] = /^(?:Unknown option )?(-[\w-]+)/.exec(message) ?? [];
  const kebab = named.length > 2 ? named.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`) : named;
  const flag = named === "--identity" && argv.includes("-i") ? "-i" : kebab;
  // These two commands have options of Ansible's names.
  if (argv[0] === "import") return flag === "-i" ? "Ansible's -i is --inventory here." : undefined;
  if (flag === "--become" && argv[0] === "exec") return undefined;
  const [, hint] = Object.entries(HINTS).find(([flags]) => flags.split(" ").includes(flag)) ?? [];
  return hint && `Ansible's ${flag} ${hint}.`;
}
