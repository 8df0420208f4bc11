import { kubernetesProfile, kubernetesSettings } from './kubernetes-settings.js'
import type { ClusterAddress } from './platform-profile.js'

/**
 * The platforms on which an application can have a dedicated cluster. A platform's name starts its `-t` targets, and is
 * its key in routes, views and stored applications, so it never changes.
 */
export const platforms = { kubernetes: kubernetesProfile } as const

export const platformSettings = { ...kubernetesSettings } as const

export type PlatformName = keyof typeof platforms

export const PLATFORM_NAMES = Object.keys(platforms) as PlatformName[]

/** An object that has a cluster under the name of its platform, if it has one at all. */
export type ByPlatform<Cluster> = { [Name in PlatformName]?: Cluster }

export function clusterIn<Cluster extends ClusterAddress>(
  holder: ByPlatform<Cluster>,
): (Cluster & { platform: PlatformName }) | undefined {
  const platform = PLATFORM_NAMES.find((name) => holder[name])
  return platform && { ...(holder[platform] as Cluster), platform }
}
