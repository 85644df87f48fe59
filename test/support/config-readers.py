"""Reads configuration files with other programs than Trowel: a JSON list of [reader, text, names] in, their data out."""
import configparser, glob, json, subprocess, sys, tempfile, tomllib
import yaml

folder = tempfile.mkdtemp()
FILE = folder + "/postgresql.conf"


def run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, **options).stdout.decode()


def ini(text, names):
    parser = configparser.RawConfigParser(strict=False, allow_no_value=True, inline_comment_prefixes=(";", "#"))
    parser.optionxform = str
    parser.default_section = None
    parser.read_string(text)
    return {name: dict(parser[name]) for name in parser.sections()}


def env(text, names):
    listing = run("/bin/sh", "-eac", '. "$0"; exec /usr/bin/env -0', FILE, env={}, cwd=folder)
    return {name: value for name, _, value in (each.partition("=") for each in listing.split("\0")[:-1]) if name != "PWD"}


def mysql(text, names):
    options = ("\n" + run("my_print_defaults", "--defaults-file=" + FILE, "mysqld")[:-1]).split("\n--")[1:]
    return {"mysqld": {name: value for name, _, value in (each.partition("=") for each in options)}}


def git(text, names):
    entries = run("git", "config", "-f", FILE, "-lz").split("\0")[:-1]
    return {"s": dict(each[2:].split("\n", 1) for each in entries)}


def postgres(text, names):
    [server] = glob.glob("/usr/lib/postgresql/*/bin/postgres")
    return {name: run(server, "-C", name, "-D", folder)[:-1] for name in names}


def sshd(text, names):
    values = dict(line.split(" ", 1) for line in run("/usr/sbin/sshd", "-T", "-f", FILE).split("\n")[:-1])
    return {name: values[name.lower()] for name in names}


def words(text, names):
    lines = [line.split(None, 1) for line in text.split("\n") if line.strip() and line.strip()[0] != "#"]
    return {name: value.strip() for name, value in lines}


READERS = {
    **{reader.__name__: reader for reader in (ini, env, mysql, git, postgres, sshd, words)},
    "php": lambda *_: json.loads(run("php", "-n", "-r", "echo json_encode(parse_ini_file($argv[1]));", FILE)),
    "json": lambda text, _: json.loads(text),
    "yaml": lambda text, _: yaml.safe_load(text),
    "toml": lambda text, _: tomllib.loads(text),
}


def read(reader, text, names):
    with open(FILE, "wb") as file:
        file.write(text.encode())
    try:
        return READERS[reader](text, names)
    except Exception as error:
        return f"unreadable: {error} {getattr(error, 'stderr', '')}"


print(json.dumps([read(*each) for each in json.load(sys.stdin.buffer)], default=str))
