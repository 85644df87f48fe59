export function acorn(): typeof import("acorn");
export function acornWalk(): typeof import("acorn-walk");
export function json5(): typeof import("json5");
export function picocolors(): typeof import("picocolors");
