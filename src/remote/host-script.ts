import { shellQuote } from "../system/processes.ts";

/** Every login shell, csh and fish too, reads this the same way. The real script is the first line of its input. */
export const LAUNCH = `exec /bin/sh -c 'IFS= read -r script && eval "$script"'`;

// A build lives in a folder of its own, private to the user. Its executable and the `ok` beside it are given the
// same old date after the SHA-256 was checked, so any later write to the executable shows without reading it.
const COMMON = String.raw`
say() { printf '\ntrowel: %s\n' "$*"; }
PATH_BEFORE=$PATH; PATH=$PATH:/usr/bin:/bin:/usr/sbin:/sbin
system=$(uname -sm)
case $system in
"Linux x86_64" | "Linux amd64") platform=linux-x64 ;;
"Linux aarch64" | "Linux arm64") platform=linux-arm64 ;;
"Darwin x86_64") platform=macos-x64 ;;
"Darwin arm64") platform=macos-arm64 ;;
*) say unsupported "$system"; exit ;;
esac
identify() { uid=$(id -u); name=trowel-$uid-$build-$platform; }
cache=$XDG_CACHE_HOME; [ -n "$cache" ] || cache=$HOME/.cache
case $chosen in
"") set -- "$cache/trowel" /var/tmp /tmp /dev/shm ;;
"~/"*) set -- "$HOME/$(printf %s "$chosen" | cut -c3-)" ;;
/*) set -- "$chosen" ;;
*) set -- "$PWD/$chosen" ;;
esac
mine() { [ -d "$1" ] && [ ! -L "$1" ] && [ -O "$1" ]; }
`;

// Each fork shows in a warm run's time, so the usual place is tried first without asking for the uid.
const START = `
start() {
  mine "$1" && [ -f "$1/ok" ] && [ -x "$1/trowel" ] && [ ! "$1/trowel" -nt "$1/ok" ] || return
  say start "$platform"; unset NODE_OPTIONS; PATH=$PATH_BEFORE
  exec "$1/trowel" __agent
}
for dir in "$1"/trowel-*-"$build-$platform"; do start "$dir"; done
identify
for place; do start "$place/$name"; done
say missing "$platform" "$(getconf GNU_LIBC_VERSION 2>/dev/null || ldd --version 2>&1 | head -n 1)"
`;

export const PAGE_BYTES = 4096;

// Several machines may share the folder, and a process id means nothing on another.
// Megabytes may be under way when the controller has sent the last byte, so the host says while more arrives.
// An earlier build is only read: what is copied from it is checked with the rest.
const INSTALL = String.raw`
umask 077; export LC_ALL=C; identify; host=$(uname -n | tr ./ __)
usable() {
  why=$(mkdir -p "$dir" 2>&1) || return 1
  why="it belongs to another user"; mine "$dir" && chmod 700 "$dir" || return 1
  for part in "$dir"/part.*; do
    case $part in "$dir/part.$host".*) ;; "$dir"/part.*.*) continue ;; esac
    kill -0 "$(printf %s "$part" | sed 's/.*\.//')" 2>/dev/null || rm -f "$part"
  done
  why="it is not writable"; (: >"$new") 2>/dev/null || return 1
  why="it is mounted noexec"; chmod 700 "$new" && [ -x "$new" ] || return 1
  free=$(df -Pk "$dir" 2>/dev/null | tail -n 1 | tr -s ' ' | cut -d ' ' -f 4)
  why="the disk is full: it has $free KiB free, and $kib are needed"; ! [ "$free" -lt "$kib" ] 2>/dev/null
}
prune() {
  ls -dt "$place"/trowel-"$uid"-????????????????-* 2>/dev/null | grep -vF "$name" | tail -n +2 |
  while IFS= read -r old; do [ "$old" != "$earlier" ] && mine "$old" && rm -rf "$old"; done
}
earlier=; copies=
for place; do
  for old in "$place"/trowel-"$uid"-????????????????-"$platform"; do
    [ "$old" != "$place/$name" ] && mine "$old" && [ -f "$old/trowel" ] || continue
    if [ -z "$earlier" ] || [ "$old" -nt "$earlier" ]; then earlier=$old; fi
  done
done
found=
for place; do
  dir=$place/$name; new=$dir/part.$host.$$
  prune
  if usable; then found=yes; break; fi
  say obstacle "$place: $why"; rm -f "$new" 2>/dev/null; rmdir "$dir" 2>/dev/null
done
[ -n "$found" ] || { say nowhere; exit; }
if [ -n "$earlier" ]; then
  say earlier "$(ls -lnL "$earlier/trowel" | { read -r _ _ _ _ size _; echo "$size"; })"
  read -r copies || { rm -f "$new"; exit; }
fi
progress() {
  trap 'kill $! 2>/dev/null; exit' TERM; had=
  while kill -0 $$; do
    sleep 1 >/dev/null & wait $! || return
    has=$(ls -ln "$new") || return; [ "$has" = "$had" ] || say receiving; had=$has
  done
}
progress 2>/dev/null & reporter=$!
trap 'kill $reporter 2>/dev/null; rm -f "$new"' EXIT; trap exit HUP PIPE TERM
say send
why=$(gzip -dc 2>&1 >"$new") || { say broken "$(echo $why)"; exit; }
for copy in $copies; do
  why=$(IFS=,; dd if="$earlier/trowel" of="$new" bs=${PAGE_BYTES} conv=notrunc $copy 2>&1) || { say broken "$(echo $why)"; exit; }
done
if command -v sha256sum >/dev/null; then sum=$(sha256sum <"$new"); else sum=$(shasum -a 256 <"$new"); fi
case $sum in "$sha256 "*) ;; *) say broken "its SHA-256 is not the one that was sent"; exit ;; esac
why=$(unset NODE_OPTIONS; "$new" --version 2>&1) || { say unrunnable "status $?: $(echo $why)"; exit; }
touch -t 200001010000 "$new" "$dir/ok" && mv -f "$new" "$dir/trowel" || exit
say receiving; (unset NODE_OPTIONS; "$dir/trowel" __compile) </dev/null >/dev/null 2>&1
say installed
`;

export interface Placement {
  build: string;
  /** `--remoteDir`. */
  directory: string | undefined;
}

/**
 * Line breaks travel as `$n`, so that the script is one line and `read` takes nothing that follows it.
 * A new shell's IFS is a space, a tab and a line break.
 */
export function asOneLine(script: string): string {
  return `n=\${IFS#??}; eval ${script.split("\n").map(shellQuote).join('"$n"')}\n`;
}

function oneLine(values: Record<string, string>, body: string): string {
  const assignments = Object.entries(values).map(([name, value]) => `${name}=${shellQuote(value)}`);
  return asOneLine(assignments.join("\n") + COMMON + body);
}

/** Starts the cached agent, or says `missing`, the platform and the C library. */
export function startScript({ build, directory = "" }: Placement): string {
  return oneLine({ build, chosen: directory }, START);
}

/** Pages that the host takes from its earlier build. */
export interface Copy {
  from: number;
  to: number;
  count: number;
}

/** The answer to `earlier`. */
export const copiesLine = (copies: Copy[]): string =>
  `${copies.map(({ from, to, count }) => `skip=${from},seek=${to},count=${count}`).join(" ")}\n`;

/**
 * Says `send`, reads a gzipped executable to the end of its input, checks it, and moves it into place.
 * A host that has another build first says `earlier` and its size, and waits to hear what to copy from it.
 */
export function installScript(
  { build, directory = "" }: Placement,
  { sha256, size }: { sha256: string; size: number },
): string {
  return oneLine({ build, chosen: directory, sha256, kib: String(Math.ceil(size / 1024)) }, INSTALL);
}
