// Libraries that synchronous code needs now and then. Each is a chunk of its own, compiled at the first call.
exports.acorn = () => require("acorn");
exports.acornWalk = () => require("acorn-walk");
// For ssh2, to open a key that has a passphrase: see build/bundle.ts.
exports.bcrypt = () => require("bcrypt-pbkdf");
exports.json5 = () => require("json5");
exports.picocolors = () => require("picocolors");
