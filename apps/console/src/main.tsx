import { QueryClientProvider } from '@tanstack/react-query';
import { createRoot } from 'react-dom/client';
import { Router } from 'wouter';
import { useHashLocation } from 'wouter/use-hash-location';
import { forgetReplies } from './api/login.js';
import { onLoginElsewhere, replies } from './api/server.js';
import { App } from './app.js';
import './styles/base.css';
import './styles/controls.css';
import './styles/shell.css';
import './styles/pages.css';
import './styles/query.css';
import { ErrorBoundary } from './ui/states.js';
import { followTheme } from './ui/theme.js';

followTheme();
onLoginElsewhere(() => void forgetReplies());

// Routes are in the fragment, which keeps a link's secret out of every server's and proxy's log.
createRoot(document.getElementById('root')!).render(
  <ErrorBoundary>
    <QueryClientProvider client={replies}>
      <Router hook={useHashLocation}>
        <App />
      </Router>
    </QueryClientProvider>
  </ErrorBoundary>,
);
