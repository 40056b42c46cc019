import type { ViolationCode } from "./rules.ts";

const PAT = "1.3a PAT_error_2";
const PMT = "1.5a PMT_error_2";
const PCR_REPETITION = "2.3a PCR_repetition_error";
const CAT = "2.6 CAT_error";
const NIT = "3.1a NIT_actual_error";
const BUFFER = "3.3 Buffer_error";
const SDT = "3.5a SDT_actual_error";
const EIT = "3.6a EIT_actual_error";
const TDT = "3.8 TDT_error";

/** For the rules that hold on several fixed PIDs, each of which has an indicator of its own. */
const BY_PID: Record<number, string> = { 0: PAT, 1: CAT, 16: NIT, 17: SDT, 18: EIT, 19: "3.7 RST_error", 20: TDT };
const byPid = (pid: number) => BY_PID[pid];

/** TR 101 290 Tables 5.0a to 5.0c. Where it has split or replaced an indicator, the newer one is named. */
const INDICATORS: Partial<Record<ViolationCode, string | ((pid: number) => string | undefined)>> = {
  "sync-lost": "1.2 Sync_byte_error",
  "pat-interval": PAT,
  "continuity-error": "1.4 Continuity_count_error",
  "pmt-interval": PMT,
  "pid-missing": "1.6 PID_error",
  "table-id": byPid,
  "table-scrambled": (pid) => (pid ? PMT : PAT),
  "transport-error": "2.1 Transport_error",
  "crc-error": "2.2 CRC_error",
  "pcr-interval": PCR_REPETITION,
  "pcr-missing": PCR_REPETITION,
  "pcr-jump": "2.3b PCR_discontinuity_indicator_error",
  "pcr-accuracy": "2.4 PCR_accuracy_error",
  "pts-interval": "2.5 PTS_error",
  "cat-missing": CAT,
  "nit-interval": NIT,
  "nit-other-interval": "3.1b NIT_other_error",
  "si-interval": "3.2 SI_repetition_error",
  "tb-overflow": BUFFER,
  "mb-overflow": BUFFER,
  "eb-overflow": BUFFER,
  "eb-underflow": BUFFER,
  "b-overflow": BUFFER,
  "b-underflow": BUFFER,
  "pid-unreferenced": "3.4a Unreferenced_PID",
  "sdt-interval": SDT,
  "sdt-other-interval": "3.5b SDT_other_error",
  "eit-interval": EIT,
  "eit-other-interval": "3.6b EIT_other_error",
  "eit-incomplete": "3.6c EIT_PF_error",
  "tdt-interval": TDT,
  "si-table-id": byPid,
  "si-spacing": byPid,
  "tb-not-emptied": "3.9 Empty_buffer_error",
  "std-delay": "3.10 Data_delay_error",
};

/** The number and name of the TR 101 290 indicator that a violation in a transport stream raises, if there is one. */
export function indicatorOf(code: ViolationCode, pid: number | undefined): string | undefined {
  const indicator = INDICATORS[code];
  return typeof indicator === "function" ? indicator(pid!) : indicator;
}
