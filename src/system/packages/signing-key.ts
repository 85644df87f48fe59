import { decodeTextFile } from "../text/text-file.ts";
import { fingerprints } from "./fingerprints.ts";

const BEGIN = "-----BEGIN PGP PUBLIC KEY BLOCK-----";
const END = "-----END PGP PUBLIC KEY BLOCK-----";
/** The first byte of a public-key packet, in the old framing and the new. */
const PUBLIC_KEY_TAGS = [0x98, 0x99, 0x9a, 0xc6];

/** The checksum of OpenPGP's armour, which rpm insists on. */
function crc24(bytes: Buffer): Buffer {
  let crc = 0xb704ce;
  for (const byte of bytes) {
    crc ^= byte << 16;
    for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc & 0x800000 ? 0x1864cfb : 0);
  }
  return Buffer.from([crc >> 16, crc >> 8, crc]);
}

function armour(packets: Buffer): string {
  const lines = packets.toString("base64").match(/.{1,64}/g) ?? [];
  return [BEGIN, "", ...lines, `=${crc24(packets).toString("base64")}`, END, ""].join("\n");
}

/** The packets of one armoured block. Undefined if it is damaged. */
function unarmour(body: string): Buffer | undefined {
  const letters = body.replace(/^.*:.*$/gm, "").replace(/\s/g, "");
  const [, data = "", checksum] = /^([A-Za-z0-9+/]+={0,2}?)(?:=([A-Za-z0-9+/]{4}))?$/.exec(letters) ?? [];
  const packets = Buffer.from(data, "base64");
  const isWhole = checksum === undefined || crc24(packets).toString("base64") === checksum;
  return isWhole && PUBLIC_KEY_TAGS.includes(packets[0] ?? 0) ? packets : undefined;
}

/** Of the keys in what `armouredKeys` gave. Undefined if it is damaged. */
export function fingerprintsIn(armoured: string): string[] | undefined {
  const blocks = [...armoured.matchAll(new RegExp(`${BEGIN}(.*?)${END}`, "gs"))];
  const all = blocks.map(([, body = ""]) => fingerprints(unarmour(body) ?? Buffer.of(0)));
  return all.length > 0 && all.every((some) => some?.length) ? all.flatMap((some) => some ?? []) : undefined;
}

/** Public keys, binary or armoured in any layout, as the clean armour that both apt and rpm read. */
export function armouredKeys(bytes: Buffer, source: string): string {
  if (PUBLIC_KEY_TAGS.includes(bytes[0] ?? 0)) return armour(bytes);
  const { text } = decodeTextFile(bytes);
  if (text.includes("PRIVATE KEY")) throw new Error(`${source} is a private key. Give the public one`);
  const blocks = [...text.matchAll(new RegExp(`${BEGIN}(.*?)${END}`, "gs"))];
  if (blocks.length === 0)
    throw new Error(`${source} is not a whole OpenPGP public key, such as "gpg --export" writes`);
  return blocks
    .map(([, body = ""]) => {
      const packets = unarmour(body);
      if (!packets) throw new Error(`${source} is a damaged OpenPGP public key. Export or copy it again`);
      return armour(packets);
    })
    .join("");
}
