import type { VNode } from 'preact'
import { useEffect, useErrorBoundary, useRef } from 'preact/hooks'
import { apiUrl } from './api/client.js'
import { useRoute } from './components/navigation.js'
import { PageHeader } from './components/page-header.js'
import { Empty, Problem } from './components/states.js'
import { ThemeSwitch } from './components/theme-switch.js'
import type { Route } from './model/routes.js'
import { ApplicationPage } from './pages/application/application-page.js'
import { JobPage } from './pages/job/job-page.js'
import { OverviewPage } from './pages/overview/overview-page.js'
import { SubmitPage } from './pages/submit/submit-page.js'

function Page({ route }: { route: Route }): VNode {
  const [fault, retry] = useErrorBoundary()
  if (fault) return <Problem title="This page could not be drawn" error={fault} retry={retry} />
  switch (route.page) {
    case 'overview':
      return <OverviewPage query={route.query} />
    case 'submit':
      return <SubmitPage />
    case 'application':
      return <ApplicationPage id={route.applicationId} query={route.query} />
    case 'job':
      return <JobPage applicationId={route.applicationId} id={route.jobId} query={route.query} />
    case 'unknown':
      return (
        <>
          <PageHeader title="No such page" />
          <Empty title="This link leads nowhere">
            It may have been cut short. Look for the application in the <a href="#/">overview</a>.
          </Empty>
        </>
      )
  }
}

export function App(): VNode {
  const route = useRoute()
  const subject = JSON.stringify({ ...route, query: undefined })
  const main = useRef<HTMLElement>(null)
  const shown = useRef(subject)

  // As after a page load, the keyboard and a screen reader start again at the top.
  useEffect(() => {
    if (shown.current === subject) return
    shown.current = subject
    main.current?.focus({ preventScroll: true })
    scrollTo(0, 0)
  }, [subject])

  return (
    <>
      <header class="top-bar">
        <a class="brand" href="#/">
          <img src={document.querySelector<HTMLLinkElement>('link[rel=icon]')?.href} alt="" width="26" height="26" />
          <span>Millrace</span>
        </a>
        <nav aria-label="Main">
          <a href="#/" aria-current={route.page === 'overview' ? 'page' : undefined}>
            Overview
          </a>
          <a href="#/submit" aria-current={route.page === 'submit' ? 'page' : undefined}>
            Submit
          </a>
          <a href={apiUrl('/openapi.json').href}>API</a>
        </nav>
        <ThemeSwitch />
      </header>
      <main ref={main} tabIndex={-1}>
        <Page key={subject} route={route} />
      </main>
    </>
  )
}
