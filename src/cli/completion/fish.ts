import { namesOf, type Offer, type Verb, valueFlags } from "./vocabulary.ts";

const ACTIONS = {
  files: "-F",
  directories: "-f -a '(__fish_complete_directories)'",
  hosts: "-f -a '(__fish_print_hostnames)'",
};

const quoted = (text: string): string => `'${text.replace(/['\\]/g, "\\$&")}'`;

const offer = (what: Offer): string =>
  typeof what === "string" ? ACTIONS[what] : what.length > 0 ? `-f -a '${what.join(" ")}'` : "-f";

function verbLines({ name, description, flags, args }: Verb): string[] {
  const when = (place: string): string => `complete -c trowel -n '__trowel_at "${place}"'`;
  return [
    ...(name ? [`${when(":0")} -a ${name} -d ${quoted(description)}`] : []),
    ...args.map((what, index) => `${when(`${name}:${index}`)} ${offer(what)}`),
    ...flags.map(({ name: long, short, value, description }) =>
      [
        when(`${name}:*`),
        `-l ${long}`,
        short && `-s ${short}`,
        value && `-r ${offer(value)}`,
        `-d ${quoted(description)}`,
      ]
        .filter(Boolean)
        .join(" "),
    ),
  ];
}

export function fishCompletion(verbs: Verb[]): string {
  const valued = valueFlags(verbs).flatMap(({ spellings }) => spellings);
  return `# Completion of trowel for fish. Load it with: trowel completion fish | source

# Matches a pattern against "command:count", where count is how many arguments the command has so far.
function __trowel_at
    set -l verb ''
    set -l count 0
    set -l is_value false
    for word in (commandline -opc)[2..-1]
        if test $is_value = true
            set is_value false
        else if contains -- $word ${valued.join(" ")}
            set is_value true
        else if test "$verb:$count" = :0; and contains -- $word ${namesOf(verbs).join(" ")}
            set verb $word
        else if not string match -q -- '-*' $word
            set count (math $count + 1)
        end
    end
    string match -q -- $argv[1] "$verb:$count"
end

complete -c trowel -e
complete -c trowel -f
${verbs.flatMap(verbLines).join("\n")}`;
}
