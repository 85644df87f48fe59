import fs from "node:fs";
import net from "node:net";
import ssh2, { type ParsedKey, type SigningRequestOptions } from "ssh2";
import type { Dialogue } from "../remote/transport.ts";
import { errorMessage } from "../system/errors.ts";
import { KeyFile } from "./key-file.ts";
import type { KeySources, Target } from "./target.ts";

const LIST_IDENTITIES = Buffer.from([0, 0, 0, 1, 11]);

export interface Identity {
  name: string;
  /** Flags, the config or the defaults name its file, though the agent may sign for it. */
  isFromFile: boolean;
  /** The public key's bytes, if they can be had without a passphrase. */
  blob: Buffer | undefined;
  publicKey(): Promise<ParsedKey>;
  /** A "ready" one asks nobody. */
  signer(): "ready" | "locked" | "agent";
  sign(data: Buffer, options: SigningRequestOptions): Promise<Buffer>;
}

const keyFiles = new Map<string, KeyFile>();
const agents = new Map<string, Promise<Identity[]>>();

function fileIdentity(file: string, { password }: Target, dialogue: Dialogue): Identity {
  const keyFile = keyFiles.get(file) ?? new KeyFile(file);
  keyFiles.set(file, keyFile);
  return {
    name: file,
    isFromFile: true,
    blob: keyFile.publicKey?.getPublicSSH(),
    publicKey: async () => keyFile.publicKey ?? keyFile.privateKey(password, dialogue),
    signer: () => (keyFile.isUnlocked ? "ready" : "locked"),
    async sign(data, { hash }) {
      const signature: Buffer | Error = (await keyFile.privateKey(password, dialogue)).sign(data, hash);
      if (signature instanceof Error) throw signature;
      return signature;
    },
  };
}

async function listAgent(socket: string): Promise<Identity[]> {
  const agent = new ssh2.OpenSSHAgent(socket);
  // A dead agent is like none at all, as it is for ssh.
  const keys = await new Promise<ParsedKey[]>((resolve) =>
    agent.getIdentities((_, found) => resolve((found ?? []) as ParsedKey[])),
  );
  return keys.map((publicKey) => ({
    name: "the agent",
    isFromFile: false,
    blob: publicKey.getPublicSSH(),
    publicKey: async () => publicKey,
    signer: () => "agent",
    sign: (data, options) =>
      new Promise((resolve, reject) => {
        agent.sign(publicKey, data, options, (error, signature) =>
          signature ? resolve(signature) : reject(new Error("The agent refused to sign", { cause: error })),
        );
      }),
  }));
}

function agentIdentities(socket: string): Promise<Identity[]> {
  const listing = agents.get(socket) ?? listAgent(socket);
  agents.set(socket, listing);
  return listing;
}

const same =
  (a: Identity) =>
  (b: Identity): boolean =>
    a === b || (a.blob !== undefined && b.blob?.equals(a.blob) === true);

/** The keys to offer, and why any others cannot be. After those named for Trowel, the order is ssh's. */
export async function identitiesFor(
  target: Target,
  dialogue: Dialogue,
): Promise<{ keys: Identity[]; obstacles: string[] }> {
  const { named, configured, defaults, agent, filesOnly } = target.keys;
  const obstacles: string[] = [];
  const load = (file: string): Identity => fileIdentity(file, target, dialogue);
  const first = named.map(load);
  const files = [...configured, ...defaults].flatMap((file) => {
    // With only the public half on disk, the agent may hold the rest.
    const present = [file, `${file}.pub`].find(fs.existsSync);
    try {
      return present ? [load(present)] : [];
    } catch (error) {
      obstacles.push(errorMessage(error));
      return [];
    }
  });
  const held = agent ? await agentIdentities(agent) : [];
  const heldFiles = held.flatMap((key) => files.find(same(key)) ?? []);
  const all = [...first, ...heldFiles, ...(filesOnly ? [] : held), ...files];
  const keys = all
    .filter((key, index) => all.findIndex(same(key)) === index)
    .map((key) => {
      // The agent signs for a locked file if it can, which saves asking for a passphrase.
      const { sign, signer } = (key.signer() === "locked" && held.find(same(key))) || key;
      return { ...key, sign, signer };
    });
  return { keys, obstacles };
}

/** ssh2 leaves out the agent's keys that it cannot use, so their types are read here. */
function agentHoldsForeignKey(socket: string): Promise<boolean> {
  return new Promise((resolve) => {
    const connection = net.connect(socket).setTimeout(2000, () => connection.destroy());
    let answer = Buffer.alloc(0);
    connection.on("data", (data: Buffer) => {
      answer = Buffer.concat([answer, data]);
      if (answer.length >= 4 && answer.length >= 4 + answer.readUInt32BE()) connection.destroy();
    });
    connection.on("error", () => {});
    connection.on("close", () =>
      resolve(/-cert-v01@openssh|sk-[\w-]+@openssh/.test(answer.toString("latin1"))),
    );
    connection.write(LIST_IDENTITIES);
  });
}

/** Says so if the user has a credential that only OpenSSH can use. */
export async function foreignCredential({
  named,
  configured,
  defaults,
  agent,
}: KeySources): Promise<string | undefined> {
  const certificate = [...named, ...configured, ...defaults]
    .map((file) => `${file}-cert.pub`)
    .find(fs.existsSync);
  if (certificate) return `${certificate} is a certificate`;
  return agent && (await agentHoldsForeignKey(agent))
    ? "The agent holds a certificate or a security key"
    : undefined;
}
