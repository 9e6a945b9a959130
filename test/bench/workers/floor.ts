import { DurableObject } from 'cloudflare:workers';

/** Stores each message, then passes it on. */
export class Room extends DurableObject {
  fetch() {
    this.ctx.storage.sql.exec('CREATE TABLE IF NOT EXISTS messages (body BLOB)');
    const { 0: client, 1: server } = new WebSocketPair();
    this.ctx.acceptWebSocket(server);
    return new Response(null, { status: 101, webSocket: client });
  }

  webSocketMessage(sender, message) {
    this.ctx.storage.sql.exec('INSERT INTO messages VALUES (?)', message);
    for (const socket of this.ctx.getWebSockets()) if (socket !== sender) socket.send(message);
  }
}

export default { fetch: (request, env) => env.ROOM.getByName(new URL(request.url).pathname).fetch(request) };
