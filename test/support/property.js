import fc from "fast-check";

/** Checks a fast-check property with a fixed seed. `SEED=n` tries another. */
export const holds = (property, numRuns = 300) =>
  fc.assert(property, { seed: Number(process.env.SEED ?? 1), numRuns, includeErrorInReport: true });

/** Values for a property that another program judges, all in one go. */
export const samples = (arbitrary, numRuns) =>
  fc.sample(arbitrary, { seed: Number(process.env.SEED ?? 1), numRuns });
