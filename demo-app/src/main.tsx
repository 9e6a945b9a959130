import { createRoot } from 'react-dom/client';
import { App } from './shell/App.tsx';
import { Failure } from './shell/Failure.tsx';
import './styles/base.css';
import './styles/shell.css';
import './styles/device.css';
import './styles/board.css';
import './styles/sheet.css';
import './styles/members.css';

const root = createRoot(document.getElementById('root') as HTMLElement, {
  onUncaughtError(error) {
    console.error(error);
    root.render(<Failure error={error} />);
  },
});
root.render(<App />);
