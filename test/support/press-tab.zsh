# Types lines into an interactive shell on a terminal, with a Tab after each, and prints what each became.
# Usage: zsh press-tab.zsh <command that starts the shell> <its set-up> <line>...
zmodload zsh/zpty
zpty shell "$1"
zpty -w shell "$2; echo READY\$((1 + 1))"
zpty -r shell seen '*READY2*'
shift 2
for line; do
  # Ctrl-A and Ctrl-E put an echo around the completed line.
  zpty -w shell "$line"$'\t\C-a'"echo BEGIN\$((1 + 1)) "$'\C-e'" END\$((1 + 1))"
  zpty -r shell seen '*BEGIN2*END2*'
  print -r -- "${${seen##*BEGIN2 }%% END2*}"
done
zpty -d shell
