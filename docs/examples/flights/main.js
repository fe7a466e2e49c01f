import { makeClient } from '@uwdata/mosaic-core';
import * as vg from '@uwdata/vgplot';

const form = document.querySelector('form');
const show = (text) => (document.querySelector('[role=status]').textContent = text);
const coordinator = vg.coordinator();
coordinator.logger(null);

form.addEventListener('submit', (event) => {
  event.preventDefault();
  connect(form.elements.url.value, form.elements.token.value);
});

/** Mosaic queries over HTTP, and a socket tells us when the table changes. */
function connect(url, token) {
  coordinator.databaseConnector(
    new vg.RestConnector({ uri: url, headers: { authorization: `Bearer ${token}` } }),
  );
  const socket = new WebSocket(url.replace(/^http/, 'ws'));
  const send = (message) => socket.send(JSON.stringify(message));
  const fail = (reason) => {
    socket.onclose = null;
    socket.close();
    form.hidden = false;
    show(reason);
  };
  const refresh = oneAtATime(() => requery().catch((error) => fail(error.message)));

  form.hidden = true;
  socket.onopen = () => send({ type: 'auth', token });
  socket.onclose = () => fail(`No connection. Is the server running with --cors-origin ${location.origin}?`);
  socket.onmessage = ({ data }) => {
    const { type, error } = JSON.parse(data);
    if (type === 'authAck') send({ type: 'subscribe', channel: 'table:flights' });
    // The first queries wait for the subscription, so that no change is missed.
    if (type === 'subscribed' || type === 'notify') void refresh();
    if (type === 'error') fail(error);
  };
}

/** Mosaic keeps results in the page, and pre-aggregated tables on the server. A change outdates both. */
async function requery() {
  await coordinator.preaggregator.dropSchema();
  coordinator.clear({ clients: false });
  if (coordinator.clients.size === 0) draw();
  else await Promise.all([...coordinator.clients].map((client) => client.requestQuery()));
}

function draw() {
  const brush = vg.Selection.crossfilter();
  const histogram = (column, label, domain, step) =>
    vg.plot(
      vg.rectY(vg.from('flights', { filterBy: brush }), {
        x: vg.bin(column, { step }),
        y: vg.count(),
        fill: 'steelblue',
        inset: 0.5,
        clip: true,
      }),
      vg.intervalX({ as: brush }),
      vg.xDomain(domain),
      vg.xLabel(label),
      vg.yTickFormat('s'),
      vg.height(180),
    );
  document
    .querySelector('main')
    .append(
      histogram('delay', 'Delay (minutes)', [-60, 180], 10),
      histogram('time', 'Hour of the day', [0, 24], 1),
      histogram('distance', 'Distance (miles)', [0, 3000], 100),
    );
  makeClient({
    selection: brush,
    query: (filter = []) => vg.Query.from('flights').select({ n: vg.count() }).where(filter),
    queryResult: (table) => show(`${(table.get(0).n ?? 0).toLocaleString('en')} flights`),
    queryError: (error) => show(error.message),
  });
}

/** Calls that come while `work` runs make it run once more. */
function oneAtATime(work) {
  let [isRunning, isDue] = [false, false];
  return async () => {
    isDue = true;
    if (isRunning) return;
    isRunning = true;
    while (isDue) {
      isDue = false;
      await work();
    }
    isRunning = false;
  };
}
