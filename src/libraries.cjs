// Libraries that synchronous code needs now and then. Each is a chunk of its own, compiled at the first call.
exports.acorn = () => require("acorn");
exports.acornWalk = () => require("acorn-walk");
// For ssh2, to open a key that has a passphrase: see build/bundle.ts.
exports.bcrypt = () => require("bcrypt-pbkdf");
exports.cac = () => require("cac");
exports.ipaddr = () => require("ipaddr.js");
exports.json5 = () => require("json5");
exports.picocolors = () => require("picocolors");
exports.picomatch = () => require("picomatch");
exports.toml = () => require("smol-toml");
exports.yaml = () => require("yaml");

// Parts of Trowel that only some runs need.
exports.expressionHelpers = () => require("./expression/helpers/helpers.ts");
exports.jinjaHelper = () => require("./expression/helpers/jinja/jinja.ts");
exports.hostFacts = () => require("./system/facts/facts.ts");
exports.differ = () => require("./system/differ.ts");
exports.expressionCompiler = () => require("./expression/compile.ts");
exports.fileEdit = () => require("./sdk/file-edit.ts");
exports.localVars = () => require("./engine/local-vars.ts");
exports.packages = () => require("./system/packages/packages.ts");
exports.previewDisk = () => require("./system/files/preview-disk.ts");
exports.formulas = () => require("./expression/formulas.ts");
exports.sandbox = () => require("./expression/sandbox.ts");
exports.services = () => require("./system/services/services.ts");
exports.syntaxErrors = () => require("./script/syntax-error.ts");
