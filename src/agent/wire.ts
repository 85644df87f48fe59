import type { Apply, Request } from "../engine/request.ts";
import { type PackedPlan, packPlan, unpackPlan } from "../script/packed-plan.ts";
import type { Plan } from "../script/plan.ts";

type WithPackedPlan<R> = R extends Apply ? Omit<R, "plan"> & { plan: PackedPlan } : R;

export type WireRequest = WithPackedPlan<Request>;

const packed = new WeakMap<Plan, PackedPlan>();

export function packRequest(request: Request): WireRequest {
  if (request.command !== "apply") return request;
  const plan = packed.get(request.plan) ?? packPlan(request.plan);
  packed.set(request.plan, plan);
  return { ...request, plan };
}

export function unpackRequest(wire: WireRequest): Request {
  return wire.command === "apply" ? { ...wire, plan: unpackPlan(wire.plan) } : wire;
}
