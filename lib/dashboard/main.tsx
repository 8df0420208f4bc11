import { render } from 'preact'
import { App } from './app.js'
import { applyTheme, storedTheme } from './components/theme-switch.js'

applyTheme(storedTheme())
render(<App />, document.body)
