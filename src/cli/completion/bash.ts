import { namesOf, type Offer, type Verb, valueFlags } from "./vocabulary.ts";

const ACTIONS = { files: "-f", directories: "-d", hosts: "-A hostname" };

const offer = (what: Offer): string =>
  `_trowel_offer ${typeof what === "string" ? ACTIONS[what] : `-W '${what.join(" ")}'`}`;

/** Needs nothing from the bash-completion package, and nothing newer than bash 3.2. */
export function bashCompletion(verbs: Verb[]): string {
  const valued = valueFlags(verbs);
  const names = namesOf(verbs);
  const values = valued.map(({ spellings, value }) => `${spellings.join("|")}) ${offer(value)}; return ;;`);
  const flags = verbs.map(
    ({ name, flags }) => `'${name}') ${offer(flags.map((flag) => `--${flag.name}`))} ;;`,
  );
  const args = verbs.flatMap(({ name, args }) =>
    args.map((what, index) => `${name}:${index}) ${name ? "" : `${offer(names)}; `}${offer(what)} ;;`),
  );
  return `# Completion of trowel for bash. Load it with: eval "$(trowel completion bash)"

_trowel_offer() {
  local match
  while IFS= read -r match; do
    COMPREPLY+=("$match")
  done < <(compgen "$@" -- "$current")
}

_trowel() {
  local current=\${COMP_WORDS[COMP_CWORD]} verb='' option='' count=0 word i
  COMPREPLY=()
  # Bash splits words at =, : and @, so the piece after one of them belongs to the piece before.
  for ((i = 1; i < COMP_CWORD; i++)); do
    word=\${COMP_WORDS[i]}
    case $word in [=:@]) continue ;; esac
    if [[ $option ]]; then
      option=''
    elif [[ \${COMP_WORDS[i - 1]} != [=:@] ]]; then
      case $word in
        ${valued.flatMap(({ spellings }) => spellings).join("|")}) option=$word ;;
        -*) ;;
        ${names.join("|")}) if [[ $verb || $count != 0 ]]; then count=$((count + 1)); else verb=$word; fi ;;
        *) count=$((count + 1)) ;;
      esac
    fi
  done
  if [[ $option && $current == = ]]; then current=''; fi
  if [[ ! $option && \${COMP_WORDS[COMP_CWORD - 1]} == [=:@] ]]; then return; fi

  case $option in
    ${values.join("\n    ")}
  esac
  if [[ $current == -* ]]; then
    case $verb in
      ${flags.join("\n      ")}
    esac
    return
  fi
  case $verb:$count in
    ${args.join("\n    ")}
  esac
}

complete -o filenames -F _trowel trowel`;
}
