import type { Json } from "../../../system/ledger.ts";
import { asText, type Dict, list, range, str, truthy } from "./python.ts";

const crypto = (): typeof import("node:crypto") => process.getBuiltinModule("node:crypto");
const digest = (kind: string, ...parts: Buffer[]): Buffer =>
  crypto().createHash(kind).update(Buffer.concat(parts)).digest();

const SIZE = 624;

/** The 32-bit words that Python makes of a seed, lowest first. */
function wordsOf(seed: Json): number[] {
  const bytes = typeof seed === "number" ? undefined : Buffer.from(asText(seed));
  let rest = bytes
    ? BigInt(`0x${bytes.toString("hex")}${digest("sha512", bytes).toString("hex")}`)
    : BigInt(Math.abs(Number(seed)));
  const words: number[] = [];
  for (; rest > 0n || words.length === 0; rest >>= 32n) words.push(Number(rest & 0xffffffffn));
  return words;
}

/** Python's Mersenne Twister, so that a seed such as a host's name picks what it picked under Ansible. */
function twister(seed: Json): () => number {
  const state = new Uint32Array(SIZE);
  const word = (at: number): number => state[at % SIZE] ?? 0;
  const mixed = (at: number, factor: number): number =>
    Math.imul(word(at - 1) ^ (word(at - 1) >>> 30), factor);
  state[0] = 19650218;
  for (let at = 1; at < SIZE; at++) state[at] = mixed(at, 1812433253) + at;
  let at = 1;
  const stir = (factor: number, added: number): void => {
    state[at] = (word(at) ^ mixed(at, factor)) + added;
    if (++at === SIZE) [state[0], at] = [word(SIZE - 1), 1];
  };
  const key = wordsOf(seed);
  for (let turn = 0; turn < Math.max(SIZE, key.length); turn++)
    stir(1664525, (key[turn % key.length] ?? 0) + (turn % key.length));
  for (let turn = 1; turn < SIZE; turn++) stir(1566083941, -at);
  state[0] = 0x80000000;

  let next = 0;
  return () => {
    const joined = (word(next) & 0x80000000) | (word(next + 1) & 0x7fffffff);
    let value = word(next + 397) ^ (joined >>> 1) ^ (joined & 1 ? 0x9908b0df : 0);
    state[next++ % SIZE] = value;
    value ^= value >>> 11;
    value ^= (value << 7) & 0x9d2c5680;
    value ^= (value << 15) & 0xefc60000;
    return (value ^ (value >>> 18)) >>> 0;
  };
}

/** Gives the function that picks a number below its argument. */
function picker(seed: Json): (limit: number) => number {
  if (seed === null) return (limit) => crypto().randomInt(limit);
  const next = twister(seed);
  return (limit) => {
    if (!(limit > 0 && limit < 2 ** 32)) throw new Error("picks among 1 to 4294967295 things");
    for (;;) {
      const number = next() >>> Math.clz32(limit);
      if (number < limit) return number;
    }
  };
}

export function random(among: Json, { start, step, seed = null }: Dict = {}): Json | undefined {
  if (typeof among !== "number") return list(among)[picker(seed)(list(among).length)];
  const [from, by] = [Number(start || 0), Number(step || 1)];
  return from + by * picker(seed)(Math.ceil((among - from) / by));
}

export function shuffle(items: Json, { seed = null }: Dict = {}): Json[] {
  const [all, pick] = [[...list(items)], picker(truthy(seed) ? seed : null)];
  for (let at = all.length - 1; at > 0; at--) {
    const other = pick(at + 1);
    [all[at], all[other]] = [all[other] ?? null, all[at] ?? null];
  }
  return all;
}

const ANSIBLE_NAMESPACE = Buffer.from("361e6d51faec444a9079341386da8e2e", "hex");

export function toUuid(name: Json): string {
  const bytes = digest("sha1", ANSIBLE_NAMESPACE, Buffer.from(str(name)));
  bytes[6] = (bytes.readUInt8(6) & 0x0f) | 0x50;
  bytes[8] = (bytes.readUInt8(8) & 0x3f) | 0x80;
  return bytes.toString("hex", 0, 16).replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

const LETTERS = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
const USUAL_ROUNDS = 5000;

function cryptDigest(kind: string, password: Buffer, salt: Buffer, rounds: number): Buffer {
  const repeated = (part: Buffer, times: number): Buffer => digest(kind, ...range(times).map(() => part));
  const other = digest(kind, password, salt, password);
  const byBits = [...password.length.toString(2).replace(/^0$/, "")]
    .reverse()
    .map((bit) => (bit === "1" ? other : password));
  let sum = digest(kind, password, salt, Buffer.alloc(password.length, other), ...byBits);
  const ownPassword = Buffer.alloc(password.length, repeated(password, password.length));
  const ownSalt = Buffer.alloc(salt.length, repeated(salt, 16 + sum.readUInt8(0)));
  for (let round = 0; round < rounds; round++) {
    const middle = [...(round % 3 ? [ownSalt] : []), ...(round % 7 ? [ownPassword] : [])];
    sum = round % 2 ? digest(kind, ownPassword, ...middle, sum) : digest(kind, sum, ...middle, ownPassword);
  }
  return sum;
}

/** SHA-crypt, as in /etc/shadow. Without a salt, each call gives another hash. */
export function passwordHash(password: Json, options: Json = {}): string {
  if (typeof options !== "object" || options === null || Array.isArray(options))
    throw new Error('takes a password and then an object, such as {salt: "alice"}');
  const { hashtype = "sha512", salt = null, rounds = null } = options;
  if (hashtype !== "sha512" && hashtype !== "sha256") throw new Error("hashes by sha512 or sha256");
  const seasoning =
    salt === null
      ? range(16)
          .map(() => LETTERS[crypto().randomInt(64)])
          .join("")
      : asText(salt);
  if (!/^[./a-z\d]{1,16}$/i.test(seasoning))
    throw new Error("takes a salt of up to 16 letters, digits, dots and slashes");
  const count = Number(rounds ?? USUAL_ROUNDS);
  if (!(count >= 1000 && count <= 1_000_000)) throw new Error("takes 1000 to 1000000 rounds");
  const sum = cryptDigest(hashtype, Buffer.from(asText(password)), Buffer.from(seasoning), count);
  const isLong = hashtype === "sha512";
  const third = Math.floor(sum.length / 3);
  const groups = range(third).map((at) =>
    range(3).map((place) => at + third * ((place + (isLong ? at : 2 * at)) % 3)),
  );
  const text = [...groups, isLong ? [63] : [31, 30]].flatMap((places) => {
    const bits = places.reduce((all, place) => (all << 8) | sum.readUInt8(place), 0);
    return range(places.length + 1).map((at) => LETTERS[(bits >> (6 * at)) & 63]);
  });
  return `$${isLong ? 6 : 5}$${count === USUAL_ROUNDS ? "" : `rounds=${count}$`}${seasoning}$${text.join("")}`;
}
