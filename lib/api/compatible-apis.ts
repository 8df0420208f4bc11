import { Hono } from 'hono'
import type { Control } from '../control/control-plane.js'
import type { FileStore } from '../control/files/file-store.js'
import { createFlinkApi } from './flink/flink-api.js'
import { createWebHdfsApi, WEBHDFS_PATH } from './webhdfs/webhdfs-api.js'
import { createYarnApi, YARN_PATH } from './yarn/yarn-api.js'

/** YARN's, WebHDFS's and Flink's routes, at the paths where their clients look for them. */
export function createCompatibleApis(
  control: Control<'applications' | 'bundles' | 'jobs' | 'operations' | 'queues' | 'submissions'>,
  files: FileStore,
): Hono {
  const flink = createFlinkApi(control, files)
  return (
    new Hono()
      // Clients find the active ResourceManager by asking for its web page.
      .get('/cluster', (context) => context.text(`Millrace. YARN's API is at ${YARN_PATH}.\n`))
      .route(YARN_PATH, createYarnApi(control, files))
      .route(WEBHDFS_PATH, createWebHdfsApi(files))
      .route('/v1', flink)
      .route('/', flink)
  )
}
