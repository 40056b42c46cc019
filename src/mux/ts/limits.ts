import { byteTimeAt } from "../../buffers/transport.ts";
import { bufferModelOf } from "../../codecs/tables/buffers.ts";
import type { Format } from "../../codecs/tables/carriage.ts";
import { findTypedDescriptor } from "../../syntax/descriptors/descriptor.ts";
import { PACKET_SIZE, PAYLOAD_SIZE } from "../../syntax/packet.ts";
import { SECOND } from "../../time/ticks.ts";
import type { Lane, Limits } from "../schedule/lane.ts";

/** The highest TemporalId of a layer. One that does not say is taken to add one to the layer below. */
function temporalIdOf(lane: Lane, layers: Lane[]): number {
  const stated = findTypedDescriptor(lane.stream!.descriptors, "hevc-video")?.temporalIds?.max;
  return stated ?? (lane === layers.at(-1) ? Infinity : layers.indexOf(lane));
}

/** A lane's T-STD buffers. Packets are paced to the slower of Rx and Rbx, so that nothing gathers in MB. */
export function transportLimits({ stream }: Format, lane: Lane, layers: Lane[]): Limits | undefined {
  const buffersUpTo = (temporalId: number) =>
    stream && bufferModelOf(stream)?.transport({ ...stream, streamType: lane.stream!.streamType, temporalId });
  const buffers = buffersUpTo(temporalIdOf(lane, layers));
  if (!buffers) return;
  const { transportRate, multiplex, maxDelay } = buffers;
  // H.222.0 2.17.3: layers share the EB of the highest.
  const highest = buffersUpTo(Math.max(...layers.map((layer) => temporalIdOf(layer, layers))));
  const { descriptors } = layers[0]!.stream!;
  const timing = findTypedDescriptor(descriptors, "avc-timing") ?? findTypedDescriptor(descriptors, "hevc-timing");
  const early = !!multiplex && !!timing?.hrdManagementValid;
  return {
    byteTime: byteTimeAt(Math.min(transportRate, ((multiplex?.rate ?? Infinity) * PACKET_SIZE) / PAYLOAD_SIZE)),
    // What comes ahead of the HRD's schedule waits in MB.
    size: (highest ?? buffers).size + (early ? Math.min(multiplex!.size / 2, transportRate / 80) : 0),
    maxDelay: maxDelay * SECOND,
    tight: !!buffers.declared,
    early,
  };
}
