export interface ClusterAddress {
  clusterId: string
  namespace: string
}

/** All that the pure code knows of a platform: its settings, and its words. */
export interface PlatformProfile<Settings> {
  /** As people write it. */
  title: string
  /** What it calls an `Instance`, in lower case. */
  instance: string
  /** The keys of the settings that address a cluster. A `clusterId` is what sends an application here. */
  keys: ClusterAddress
  /** Of its two routes, in the OpenAPI document. */
  operationIds: { variables: string; report: string }
  /** The cluster that the settings ask for, and how long its JobManager may be away. */
  clusterOf(settings: Settings): (ClusterAddress & { timeoutMs: number }) | undefined
  /** Sentences for a user whose cluster is waiting, is silent, or could not be removed. */
  advice: { waiting: string; silent(address: ClusterAddress): string; leftOver(address: ClusterAddress): string }
}
