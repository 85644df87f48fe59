export class ProtocolError extends Error {}

export function notOffered(method: string): never {
  throw new ProtocolError(`it asked for "${String(method).slice(0, 40)}", which is not offered`);
}
