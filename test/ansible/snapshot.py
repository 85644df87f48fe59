"""Runs on a lab host, and prints its state as JSON: {section: {name: description}}."""
import grp
import hashlib
import json
import os
import pwd
import re
import shlex
import shutil
import stat
import subprocess

SKIPPED = {"/proc", "/sys", "/dev", "/opt/trowel", "/var/local/debs"}
LONGEST_TEXT = 256 * 1024
BERKELEY_HASH = b"\x61\x15\x06\x00"
# A file that is older than this mark is the image's, and so the same on both hosts.
started = os.stat("/etc/machine-twin").st_ctime_ns


def lines(command):
    return subprocess.run(command, shell=True, capture_output=True, text=True, check=True).stdout.splitlines()


def name_of(find, number):
    try:
        return find(number)[0]
    except KeyError:
        return str(number)


def contents(path):
    if path == "/usr/lib/locale/locale-archive":
        # Its layout depends on the order in which the locales were added.
        return "\n".join(lines("localedef --list-archive"))
    with open(path, "rb") as file:
        data = file.read()
    if data[12:16] == BERKELEY_HASH and path.endswith(".db") and shutil.which("postmap"):
        # Such a file has a random id and a time, so only its entries are compared.
        entries = lines(f"postmap -s {shlex.quote('hash:' + path[:-3])}")
        return "\n".join(sorted(entry for entry in entries if not entry.startswith("YP_LAST_MODIFIED")))
    try:
        if len(data) <= LONGEST_TEXT and b"\0" not in data:
            return data.decode()
    except UnicodeDecodeError:
        pass
    return "sha256 " + hashlib.sha256(data).hexdigest()


def walk(folder, state):
    for entry in os.scandir(folder):
        if entry.path in SKIPPED:
            continue
        try:
            info = entry.stat(follow_symlinks=False)
            owners = f"{name_of(pwd.getpwuid, info.st_uid)}:{name_of(grp.getgrgid, info.st_gid)}"
            target = f" -> {os.readlink(entry.path)}" if entry.is_symlink() else ""
            state["files"][entry.path] = f"{stat.filemode(info.st_mode)} {owners}{target}"
            if stat.S_ISREG(info.st_mode) and info.st_ctime_ns >= started:
                state["contents"][entry.path] = contents(entry.path)
                state["writes"][entry.path] = str(info.st_mtime_ns)
            elif stat.S_ISDIR(info.st_mode):
                walk(entry.path, state)
        except (FileNotFoundError, PermissionError):
            continue


def by_first_word(rows):
    return {row.split()[0]: " ".join(row.split()[1:]) for row in rows}


def units():
    names = "systemctl list-units --all --plain --no-legend --type=service,socket,timer,path,mount | cut -d' ' -f1"
    shown = "\n".join(lines(f"systemctl show -p Id,ActiveState,InvocationID,NeedDaemonReload -- $({names})"))
    return [dict(line.split("=", 1) for line in block.splitlines()) for block in shown.split("\n\n")]


def ports():
    found = {}
    for row in lines("ss -Hlntup"):
        kind, _, _, _, address = row.split()[:5]
        found[f"{kind} {address}"] = " ".join(sorted(set(re.findall(r'"([^"]+)"', row))))
    return found


def accounts():
    # A hash has a random salt.
    locks = {row.split(":")[0]: re.sub(r"(\$\w+\$).*", r"\1", row.split(":")[1]) for row in lines("getent shadow")}
    users = {f"user {u.pw_name}": f"{u[2:]} password {locks.get(u.pw_name)}" for u in pwd.getpwall()}
    return users | {f"group {g.gr_name}": f"{g.gr_gid} {sorted(g.gr_mem)}" for g in grp.getgrall()}


state = {"files": {}, "contents": {}, "writes": {}}
walk("/", state)
manual = set(lines("apt-mark showmanual"))
packages = by_first_word(lines("dpkg-query -W -f '${Package} ${Version} ${Status}\\n'"))
state["packages"] = {name: text + (" manual" if name in manual else " auto") for name, text in packages.items()}
state["accounts"] = accounts()
state["unit files"] = by_first_word(lines("systemctl list-unit-files --no-legend"))
live = [unit for unit in units() if unit["ActiveState"] != "inactive"]
state["units"] = {unit["Id"]: unit["ActiveState"] for unit in live}
state["starts"] = {unit["Id"]: unit["InvocationID"] for unit in live}
state["ports"] = ports()
print(json.dumps(state))
