// As much of the Internet Printing Protocol (RFC 8010) as it takes to ask about one printer.

export type Attributes = Record<string, string | number | boolean | undefined>;

const VERSION = 0x0200;
const GET_PRINTER_ATTRIBUTES = 0x000b;
const HEADER_BYTES = 8;
const TAG = {
  operation: 0x01,
  end: 0x03,
  firstValue: 0x10,
  integer: 0x21,
  boolean: 0x22,
  enum: 0x23,
  keyword: 0x44,
  uri: 0x45,
  charset: 0x47,
  language: 0x48,
};

const short = (value: number): Buffer => Buffer.from([value >> 8, value & 0xff]);
const counted = (text: string): Buffer[] => [short(Buffer.byteLength(text)), Buffer.from(text)];
const attribute = (tag: number, name: string, value: string): Buffer[] => [
  Buffer.from([tag]),
  ...counted(name),
  ...counted(value),
];

export function attributesRequest(printerUri: string, names: string[]): Buffer {
  const requestId = Buffer.from([0, 0, 0, 1]);
  return Buffer.concat([
    short(VERSION),
    short(GET_PRINTER_ATTRIBUTES),
    requestId,
    Buffer.from([TAG.operation]),
    ...attribute(TAG.charset, "attributes-charset", "utf-8"),
    ...attribute(TAG.language, "attributes-natural-language", "en"),
    ...attribute(TAG.uri, "printer-uri", printerUri),
    // A value with no name belongs to the attribute before it.
    ...names.flatMap((name, index) =>
      attribute(TAG.keyword, index === 0 ? "requested-attributes" : "", name),
    ),
    Buffer.from([TAG.end]),
  ]);
}

/** Keeps the first value of each attribute. */
export function parseResponse(bytes: Buffer): { status: number; attributes: Attributes } {
  let at = HEADER_BYTES;
  const take = (length: number): Buffer => {
    if (at + length > bytes.length) throw new Error("The CUPS server's answer is cut short");
    at += length;
    return bytes.subarray(at - length, at);
  };
  const field = (): Buffer => take(take(2).readUInt16BE());

  const attributes: Attributes = {};
  for (let tag = take(1).readUInt8(); tag !== TAG.end; tag = take(1).readUInt8()) {
    if (tag < TAG.firstValue) continue;
    const [name, value] = [field().toString(), field()];
    if (tag === TAG.boolean) attributes[name] = value[0] === 1;
    else attributes[name] = tag === TAG.integer || tag === TAG.enum ? value.readInt32BE() : value.toString();
  }
  return { status: bytes.readUInt16BE(2), attributes };
}
