/** Which service a table speaks of. */
interface ServiceSource {
  /** The table's PID. */
  pid: number;
  /** DVB's service_id, which is the number of the service's program. */
  programNumber: number;
  transportStreamId: number;
  /** DVB only. */
  originalNetworkId?: number;
  /** False for a service of another multiplex, whose number says nothing about the programs of this one. */
  actual: boolean;
}

/** A service is new or has changed. One that leaves its table is sent once more, with `removed`. */
export interface ServiceEvent extends ServiceSource {
  type: "service";
  standard: "dvb" | "atsc";
  /** Empty if the table gives none. */
  name: string;
  /** DVB only. */
  provider?: string;
  /** DVB: the name of the network, from the NIT. */
  network?: string;
  /** The number that viewers type: DVB's logical channel number, such as `7`, or ATSC's pair, such as `7.1`. */
  channel?: string;
  /** The service_type of its standard. */
  serviceType?: number;
  /** Conditional access controls some of its streams. */
  scrambled: boolean;
  removed?: boolean;
}

/** One programme of a service's guide is new or has changed. */
export interface ScheduleEvent extends ServiceSource {
  type: "schedule";
  /** Tells the programmes of one service apart. */
  eventId: number;
  /** `present` is on now, `following` is next, and `schedule` is an entry of the longer guide. */
  slot: "present" | "following" | "schedule";
  /** In milliseconds since 1970, as `Date` takes them. Absent if the table leaves it open. */
  start?: number;
  /** In seconds. Absent if the table leaves it open. */
  duration?: number;
  /** Empty if the table gives none. */
  title: string;
  /** DVB: the short description. */
  description?: string;
  /** DVB: the long description. */
  details?: string;
  /** Of the texts: an ISO 639-2 code. */
  language?: string;
}

/** The broadcaster's time of day. */
export interface UtcEvent {
  type: "utc";
  /** The table's PID. */
  pid: number;
  /** In milliseconds since 1970, as `Date` takes them. */
  utc: number;
  /** DVB: how far local time is ahead of UTC, by country, once a time offset table has come. */
  offsets?: { country: string; region: number; minutes: number }[];
}
