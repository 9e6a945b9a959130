/** Measures what a client sends and receives, and what a metered server is billed for. */

/** RFC 6455: two bytes, more for a long payload, and a mask on what a client sends. */
function framed(data, isMasked) {
  const length = typeof data === 'string' ? Buffer.byteLength(data) : (data.byteLength ?? data.size);
  return length + 2 + (length > 65535 ? 8 : length > 125 ? 2 : 0) + (isMasked ? 4 : 0);
}

/** Pass `WebSocket` and `fetch` to a client. `up` and `down` count its frames with their framing, and HTTP bodies. */
export function countTraffic() {
  const traffic = {
    up: 0,
    down: 0,
    requests: 0,
    WebSocket: class extends WebSocket {
      constructor(...args) {
        super(...args);
        traffic.requests++;
        this.addEventListener('message', ({ data }) => {
          traffic.down += framed(data, false);
        });
      }

      send(data) {
        traffic.up += framed(data, true);
        super.send(data);
      }
    },
    async fetch(...args) {
      traffic.requests++;
      const response = await fetch(...args);
      traffic.down += (await response.clone().arrayBuffer()).byteLength;
      return response;
    },
  };
  return traffic;
}

/** The counts since the last reading: by object name, and summed. */
export async function readMeter(url) {
  const objects = await (await fetch(`${url}/meter`)).json();
  const sum = (what) => Object.values(objects).reduce((all, counts) => all + counts[what], 0);
  return {
    objects,
    rowsRead: sum('rowsRead'),
    rowsWritten: sum('rowsWritten'),
    alarms: sum('alarms'),
    frames: sum('frames'),
    ringCalls: sum('calls'),
    storedBytes: sum('storedBytes'),
  };
}
