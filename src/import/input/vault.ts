import crypto from "node:crypto";
import type { Place } from "../../sdk/node.ts";
import { ScriptError } from "../../sdk/script-error.ts";

export const isVault = (text: string): boolean => text.trimStart().startsWith("$ANSIBLE_VAULT;");

/** Opens Ansible Vault's formats 1.1 and 1.2. */
export function openVault(text: string, passwords: string[], place: Place): Buffer {
  const [header = "", ...body] = text.trim().split(/\s*\n\s*/);
  if (!/^\$ANSIBLE_VAULT;1\.[12];AES256(;|$)/.test(header))
    throw new ScriptError("This vault is not of format 1.1 or 1.2 with AES256", place);
  const parts = Buffer.from(body.join(""), "hex").toString("latin1").split("\n");
  const [salt, digest, encrypted] = parts.map((part) => Buffer.from(part, "hex"));
  if (!salt || digest?.length !== 32 || !encrypted?.length || encrypted.length % 16 !== 0)
    throw new ScriptError("This vault is damaged", place);
  for (const password of passwords) {
    const keys = crypto.pbkdf2Sync(password, salt, 10_000, 80, "sha256");
    if (!crypto.createHmac("sha256", keys.subarray(32, 64)).update(encrypted).digest().equals(digest))
      continue;
    const cipher = crypto.createDecipheriv("aes-256-ctr", keys.subarray(0, 32), keys.subarray(64));
    const padded = Buffer.concat([cipher.update(encrypted), cipher.final()]);
    return padded.subarray(0, -(padded.at(-1) ?? 0));
  }
  throw new ScriptError("The vault password is wrong, or this vault is damaged", place);
}
