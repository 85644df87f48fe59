export { CertificateExists } from "./certificate-exists.ts";
export { SshKeyPairExists } from "./ssh-key-pair-exists.ts";
