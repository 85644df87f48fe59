import type { Controller } from "../sdk/asserter.ts";
import { PLAN_FRAME_BYTES } from "./frames.ts";
import { Peer, type Service } from "./peer.ts";

/** Speaks the protocol on standard input and output. What a custom asserter prints goes to `onPrint` instead. */
export function speakOnStdio(service: Service, onPrint: (text: string) => void): Peer {
  const { Writable } = process.getBuiltinModule("node:stream");
  const { stdout } = process;
  const write = stdout.write.bind(stdout);
  const output = new Writable({
    write: (chunk: Buffer, _encoding, done) => void write(chunk, done),
    final: (done) => void write("", done),
  });
  stdout.on("error", (error) => output.destroy(error));
  process.stderr.on("error", () => {});
  stdout.write = (chunk: string | Uint8Array): boolean => {
    onPrint(Buffer.from(chunk).toString().trimEnd());
    return true;
  };
  // The other end going away is noticed on the streams, where it can be handled between assertions.
  process.on("SIGHUP", () => {});
  return new Peer(process.stdin, output, service, PLAN_FRAME_BYTES);
}

/** The controller, reached through a peer. */
export function controllerBehind(peer: () => Peer): Controller {
  return {
    call: (method, params) => peer().call("controller", { method, params }),
    stream: (method, params) => peer().stream("controller", { method, params }),
  };
}
