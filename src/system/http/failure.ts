import { errorCode, errorMessage } from "../errors.ts";

const CUT = "the connection was closed before the answer was complete";
const REASONS: Record<string, string> = {
  ECONNREFUSED: "the connection was refused",
  ECONNRESET: CUT,
  EPIPE: CUT,
  UND_ERR_SOCKET: CUT,
  UND_ERR_RES_CONTENT_LENGTH_MISMATCH: CUT,
  ENOTFOUND: "the name is not known",
  EAI_AGAIN: "the name could not be looked up",
  ENETUNREACH: "there is no route to it",
  EHOSTUNREACH: "there is no route to it",
  ETIMEDOUT: "the connection timed out",
  ERR_SSL_WRONG_VERSION_NUMBER: "the server does not speak HTTPS on that port",
};

/** Why a connection failed, as the end of a sentence. */
export function networkReason(error: unknown, patienceSeconds: number): string {
  const code = errorCode(error) ?? "";
  if (/^UND_ERR_\w+_TIMEOUT$/.test(code) || (error instanceof Error && error.name === "TimeoutError"))
    return `nothing came for ${patienceSeconds} s`;
  if (/SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)/.test(code)) {
    return (
      `its certificate is not trusted (${errorMessage(error).split(";")[0]}). ` +
      "Add its authority to the system's store, or name it in SSL_CERT_FILE"
    );
  }
  return REASONS[code] ?? (errorMessage(error).trim() || code);
}
