import type { Platform } from '../../core/ports/platform.js'
import type { PlatformName } from '../../core/settings/platforms.js'
import type { Variables } from '../../core/settings/variables.js'
import { openKubernetes } from '../../platform/kubernetes/platform.js'

/** Each checks its settings, and finds the user's credentials. */
export const openPlatform: Record<PlatformName, (settings: Record<string, string>, variables: Variables) => Platform> =
  {
    kubernetes: openKubernetes,
  }
