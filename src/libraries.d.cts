export function acorn(): typeof import("acorn");
export function acornWalk(): typeof import("acorn-walk");
export function json5(): typeof import("json5");
export function picocolors(): typeof import("picocolors");
export function ipaddr(): typeof import("ipaddr.js");
export function picomatch(): typeof import("picomatch");
export function toml(): typeof import("smol-toml");
export function yaml(): typeof import("yaml");

export function expressionHelpers(): typeof import("./expression/helpers/helpers.ts");
export function hostFacts(): typeof import("./system/facts/facts.ts");
export function jinjaHelper(): typeof import("./expression/helpers/jinja/jinja.ts");
