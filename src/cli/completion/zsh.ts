import { shellQuote } from "../../system/processes.ts";
import { type Flag, namesOf, type Offer, type Verb, valueFlags } from "./vocabulary.ts";

const ACTIONS = { files: "_files", directories: "_files -/", hosts: "_hosts" };

const action = (what: Offer): string =>
  typeof what === "string" ? ACTIONS[what] : what.length > 0 ? `(${what.join(" ")})` : " ";

const escaped = (text: string): string => text.replace(/[\\[\]:]/g, "\\$&");

/** A spec that starts with `!` is understood and not offered. */
function flagSpecs({ name, short, spellings, description, repeats, value }: Flag): string[] {
  return spellings.map((spelling) => {
    const isShort = spelling === `-${short}`;
    const marks = `${isShort || spelling === `--${name}` ? "" : "!"}${repeats ? "*" : ""}`;
    const takes = value ? (isShort ? "+" : "=") : "";
    return `${marks}${spelling}${takes}[${escaped(description)}]${value ? `:${name}:${action(value)}` : ""}`;
  });
}

function verbCase({ name, flags, args }: Verb): string {
  const positions = name ? [[name], ...args].map(action) : ["_trowel_first"];
  const specs = [
    ...flags.flatMap(flagSpecs),
    ...positions.map((what, index) => `${index + 1}:argument:${what}`),
  ];
  return `'${name}') _arguments \\\n      ${specs.map(shellQuote).join(" \\\n      ")} ;;`;
}

export function zshCompletion(verbs: Verb[]): string {
  const described = verbs
    .filter(({ name }) => name)
    .map(({ name, description }) => shellQuote(`${name}:${description}`));
  const valued = valueFlags(verbs).flatMap(({ spellings }) => spellings);
  return `#compdef trowel
# Completion of trowel for zsh. Save it as _trowel in $fpath, or after compinit: eval "$(trowel completion zsh)"

_trowel_first() {
  local -a verbs=(
    ${described.join("\n    ")}
  )
  _describe command verbs
  _files
}

_trowel() {
  local verb='' i
  for ((i = 2; i < CURRENT; i++)); do
    case \${words[i]} in
      ${valued.join("|")}) ((i++)) ;;
      -*) ;;
      ${namesOf(verbs).join("|")}) verb=\${words[i]}; break ;;
      *) break ;;
    esac
  done
  case $verb in
    ${verbs.map(verbCase).join("\n    ")}
  esac
}

if [[ \${funcstack[1]} == _trowel ]]; then _trowel "$@"; else compdef _trowel trowel; fi`;
}
