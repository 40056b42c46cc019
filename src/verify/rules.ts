const OVERFLOW = "holds {level} bytes, over its size of {size}";
const AWAY = "stays away for {interval} s, over {limit} s";
const LATE = "an access unit is complete {late} s after its decoding time";

/**
 * Each rule's clause and message. A clause with no document is of H.222.0. A name in braces is a figure, and one that
 * " s" follows is a duration.
 */
export const RULES = {
  "sync-lost": ["TR 101 290 1.1, 1.2", "bytes that are no packet"],
  "pat-interval": ["TR 101 290 1.3", "no PAT for {interval} s, over {limit} s"],
  "continuity-error": ["TR 101 290 1.4", "the continuity counter is {found}, not {expected}"],
  "pmt-interval": ["TR 101 290 1.5", "no PMT for {interval} s, over {limit} s"],
  "pid-missing": ["TR 101 290 1.6", "a listed stream has had no packet for {interval} s, over {limit} s"],
  "table-id": ["TR 101 290 1.3, 2.6", "a section with table id {found} is on the PID of table {expected}"],
  "table-scrambled": ["TR 101 290 1.3, 1.5", "a packet of the PAT or a PMT is scrambled"],
  "transport-error": ["TR 101 290 2.1", "a packet is marked as damaged"],
  "crc-error": ["TR 101 290 2.2", "a table has a wrong CRC"],
  "pcr-interval": ["TR 101 290 2.3a", "no PCR for {interval} s, over {limit} s"],
  "pcr-jump": [
    "TR 101 290 2.3b",
    "the PCR moves by {step} s with no discontinuity_indicator, not between 0 and {limit} s",
  ],
  "pcr-accuracy": ["TR 101 290 2.4", "two PCRs are {error} s off the constant rate, so one is off by over {limit} s"],
  "cat-missing": ["TR 101 290 2.6", "packets are scrambled, but there is no CAT"],

  "nit-interval": ["TR 101 290 3.1a", `this network's NIT ${AWAY}`],
  "nit-other-interval": ["TR 101 290 3.1b", `a section of another network's NIT ${AWAY}`],
  "si-interval": ["TR 101 290 3.2", `a section with table id {tableId} ${AWAY}`],
  "pid-unreferenced": ["TR 101 290 3.4a", "the PID has had packets for over {limit} s, but no table refers to it"],
  "sdt-interval": ["TR 101 290 3.5a", `this multiplex's SDT ${AWAY}`],
  "sdt-other-interval": ["TR 101 290 3.5b", `a section of another multiplex's SDT ${AWAY}`],
  "eit-interval": ["TR 101 290 3.6a", `section {section} of this multiplex's present/following EIT ${AWAY}`],
  "eit-other-interval": ["TR 101 290 3.6b", `a section of another multiplex's present/following EIT ${AWAY}`],
  "eit-incomplete": ["TR 101 290 3.6c", "the present/following EIT of service {service} lacks section {section}"],
  "tdt-interval": ["TR 101 290 3.8", `the TDT ${AWAY}`],
  "si-table-id": [
    "TR 101 290 3.1a, 3.5a, 3.6a, 3.7, 3.8",
    "a section with table id {found} does not belong on this PID",
  ],
  "si-spacing": [
    "TR 101 290 3.1a, 3.5a, 3.6a, 3.7, 3.8",
    "sections with table id {tableId} are {interval} s apart, under {limit} s",
  ],

  "pcr-missing": ["2.7.2", "the program has {duration} s of media and no PCRs to time it"],
  "bad-packet": ["2.4.3.2", "a packet's adaptation_field_control or adaptation field length is not valid"],
  "bad-section": ["2.4.4.2", "a section is cut short, or its lengths do not add up"],
  "bad-descriptor": ["2.6.1", "a descriptor is cut short"],
  "bad-pes": ["2.4.3.6", "a PES packet has no valid header"],
  "pes-length": ["2.4.3.7", "a PES packet does not have the length that it states"],
  "marker-bits": ["2.4.3.6", "the marker bits, prefix or flags of a PTS or DTS are not valid"],
  "pid-duplicate": ["2.4.4.9", "a PMT lists this PID twice, or as a stream although a table has it"],
  "audio-sync": ["2.4.4.9", "an audio frame has a broken sync word, or does not end where its header says"],
  "stream-id": ["2.4.3.7", "the stream id {streamId} is not one for this kind of stream"],
  "stream-type": ["2.4.4.9", "the stream is not of the codec that its table declares"],

  "tb-overflow": ["2.4.2.6", `the transport buffer ${OVERFLOW}`],
  "tb-not-emptied": ["2.4.2.6", "the transport buffer has not been empty for {interval} s, over {limit} s"],
  "mb-overflow": ["2.4.2.6", `the multiplex buffer ${OVERFLOW}`],
  "eb-overflow": ["2.4.2.6", `the elementary stream buffer ${OVERFLOW}`],
  "eb-underflow": ["2.4.2.6", LATE],
  "b-overflow": ["2.4.2.6", `the main buffer ${OVERFLOW}`],
  "b-underflow": ["2.4.2.6", LATE],
  "std-delay": ["2.4.2.6", "data arrives {delay} s before it is decoded, over {limit} s"],
  "hrd-schedule": ["2.14.3.1", "data reaches the multiplex buffer {late} s after the HRD is to take it"],
  "dpb-overflow": ["2.14.3.1", "{pictures} decoded pictures must be stored, but the level has room for {size}"],

  "pts-interval": ["2.7.4", "coded presentation times are {interval} s apart, over {limit} s"],
  "pts-missing": ["2.7.5", "an access unit has no PTS, and neither SEI nor a descriptor stands in for it"],
  "pts-before-dts": ["2.4.3.7", "a picture is presented {early} s before it is decoded"],
  "dts-order": ["2.4.3.7", "a decoding time goes back by {back} s, where it must rise"],
  "pts-repeated": ["2.4.3.7", "two pictures have the same presentation time"],
  "delimiter-missing": ["2.14.1", "an access unit does not start with a delimiter"],
  "zero-byte-missing": ["2.14.1", "an access unit delimiter has no zero_byte"],
  "parameter-sets-missing": ["2.14.1", "parameter sets that decoding needs are not in the stream that must carry them"],
  "low-delay-timing": ["2.14.1", "the SPS declares a low-delay HRD but has no timing information"],
  "random-access": ["2.4.3.5", "random_access_indicator marks a PES packet that has no access point with a PTS"],
  priority: ["2.4.3.5", "elementary_stream_priority_indicator marks a packet with no byte of an intra-coded slice"],
  alignment: [
    "2.6.11",
    "data_alignment_indicator marks a PES packet that does not start as alignment type {type} asks",
  ],
  "still-picture": ["2.6.65", "the stream has a still picture that no video descriptor announces"],
  "24-hour-picture": ["2.6.65", "the stream has a 24-hour picture that no video descriptor announces"],
  "24-hour-timestamp": ["2.7.5", "a 24-hour picture has a PTS"],
  "descriptor-profile": ["2.6.65", "the SPS (profile {found}) does not keep to its descriptor's profile {declared}"],
  "descriptor-level": ["2.6.65", "the SPS (level {found}) is above its descriptor's level {declared} or its tier"],
  "descriptor-timing": ["2.6.67", "the timing descriptor contradicts the SPS on the clock tick or on pic_struct"],
  "descriptor-time-base": ["2.6.67", "the timing descriptor has N = {n} and K = {k}, but N must be from 1 to K"],
  "timing-descriptor-missing": ["2.6.66", "the SPS has no timing information, and there is no timing descriptor"],
  "hrd-missing": ["2.6.67", "hrd_management_valid_flag is set, but the NAL HRD or its SEI messages are missing"],
  hierarchy: ["2.17.1", "a temporal layer lacks its base, or its hierarchy descriptor is missing or of the wrong type"],
  "temporal-id": ["2.6.96", "the HEVC video descriptor does not state the TemporalId {found} that the stream has"],

  "scr-interval": ["2.7.1", "the SCR moves by {step} s, outside 0 to {limit} s"],
  "mux-rate": ["2.5.2.2", "a pack starts {early} s before the last one has arrived at its program_mux_rate"],
  "rate-bound": ["2.5.3.6", "a pack's rate of {rate} bit/s is 0 or over the rate_bound of {limit}"],
  "stream-bound": ["2.5.3.6", "{streams} streams of one kind are active, over the system header's bound of {limit}"],
  "buffer-size": ["2.4.3.7", "the P-STD buffer size of {size} bytes is outside {min} to {max}"],
  "buffer-size-missing": ["2.7.7", "the stream's first packet does not state its P-STD buffer size"],
  "csps-buffer-size": ["2.7.9", "the P-STD buffer size of {size} bytes is over the constrained limit of {limit}"],
  "csps-packet-rate": ["2.7.9", "a pack has {packets} packets, over the constrained limit of {limit}"],
} as const satisfies Record<string, [clause: string, message: string]>;

/** A rule of the verifiers. Later releases may add codes. */
export type ViolationCode = keyof typeof RULES;

/** The clauses that take the place of a rule's own for one kind of stream. */
export type Clauses = Partial<Record<ViolationCode, string>>;

/** The rules of the buffer model. */
export const BUFFER_RULES: ViolationCode[] = [
  "tb-overflow",
  "tb-not-emptied",
  "mb-overflow",
  "eb-overflow",
  "eb-underflow",
  "b-overflow",
  "b-underflow",
  "std-delay",
  "hrd-schedule",
  "dpb-overflow",
];

/** A rule's message with its figures, rounded for reading. */
export function messageOf(code: ViolationCode, figures: Record<string, number>): string {
  return RULES[code][1].replace(/{(\w+)}( s\b)?/g, (_, name: string, isDuration?: string) => {
    const value = figures[name]!;
    if (!isDuration) return String(+value.toFixed(1));
    // Three digits are enough, unless they would make the value read the same as its limit.
    let digits = 3;
    while (digits < 9 && value !== figures.limit && +value.toPrecision(digits) === figures.limit) digits++;
    const size = Math.abs(value);
    const [scale, unit] = size >= 0.1 || !size ? [1, "s"] : size >= 1e-3 ? [1e3, "ms"] : [1e6, "µs"];
    return `${+(value * scale).toPrecision(Math.max(digits, size >= 1000 ? 6 : 0))} ${unit}`;
  });
}
