/** Follows the bytes of one connection, as far as it takes to tell whose turn it is. */
export interface Conversation {
  /** The server has more to send without hearing from its client again. */
  readonly owesReply: boolean;
  fromClient(chunk: Buffer): void;
  fromServer(chunk: Buffer): void;
}

type Note = (request: string) => void;

/** Cuts chunks into messages. `lengthOf` is given the bytes from the start of one, and may find too few to tell. */
function framer(lengthOf: (bytes: Buffer) => number, take: (message: Buffer) => void): (chunk: Buffer) => void {
  let rest: Buffer = Buffer.alloc(0);
  return (chunk) => {
    rest = Buffer.concat([rest, chunk]);
    while (rest.length > 0 && lengthOf(rest) <= rest.length) {
      const message = rest.subarray(0, lengthOf(rest));
      rest = rest.subarray(message.length);
      take(message);
    }
  };
}

const SSL_REQUEST = 80877103;
/** The authentication messages that ask nothing of the client: success, and the end of SASL. */
const AUTHENTICATED = [0, 12];

export class PostgresConversation implements Conversation {
  private started = false;
  private askedForTls = false;
  /** How many requests have not been answered with ReadyForQuery. The login is one. */
  private open = 0;
  private awaitsPassword = false;
  /** The COPY statements that the server has begun to take rows for, less those whose rows have ended, which may come first. */
  private loads = 0;

  constructor(private readonly note: Note) {}

  get owesReply(): boolean {
    return this.askedForTls || (this.open > 0 && !this.awaitsPassword && this.loads <= 0);
  }

  readonly fromClient = framer(
    (bytes) => (bytes.length < 5 ? Infinity : this.started ? 1 + bytes.readInt32BE(1) : bytes.readInt32BE(0)),
    (message) => {
      if (!this.started) {
        this.askedForTls = message.readInt32BE(4) === SSL_REQUEST;
        this.started = !this.askedForTls;
        if (this.started) this.open++;
        return this.note(this.started ? '(log in)' : '(ask for TLS)');
      }
      const kind = message.toString('latin1', 0, 1);
      if ('QSX'.includes(kind)) this.open++;
      if (kind === 'p') this.awaitsPassword = false;
      if ('cf'.includes(kind)) this.loads--;
      const request = 'QP'.includes(kind)
        ? message.toString('utf8', 5)
        : { p: '(password)', c: '(rows)', X: '(quit)' }[kind];
      if (request) this.note(request);
    },
  );

  readonly fromServer = framer(
    (bytes) => (this.askedForTls ? 1 : bytes.length < 5 ? Infinity : 1 + bytes.readInt32BE(1)),
    (message) => {
      const kind = this.askedForTls ? '' : message.toString('latin1', 0, 1);
      this.askedForTls = false;
      if (kind === 'Z' && --this.open === 0) this.loads = 0;
      if (kind === 'R') this.awaitsPassword = !AUTHENTICATED.includes(message.readInt32BE(5));
      if (kind === 'G') this.loads++;
    },
  );
}

const [OK, FAST_LOGIN, SEND_FILE, EOF, ERROR] = [0x00, 0x03, 0xfb, 0xfe, 0xff];
const [QUIT, QUERY] = [0x01, 0x03];
const packetLength = (bytes: Buffer): number => (bytes.length < 4 ? Infinity : 4 + bytes.readUIntLE(0, 3));

export class MysqlConversation implements Conversation {
  private phase: 'login' | 'commands' | 'file' = 'login';
  /** How many replies are due. The greeting is the first. */
  private open = 1;
  /** How many EOF packets the result under way still has: one after its columns, and one after its rows. */
  private marks = 0;

  constructor(private readonly note: Note) {
    note('(greeting)');
  }

  get owesReply(): boolean {
    return this.open > 0;
  }

  readonly fromClient = framer(packetLength, (packet) => {
    if (this.phase === 'file' && packet.length > 4) return;
    this.open++;
    if (this.phase === 'login') this.note('(log in)');
    else if (this.phase === 'file') this.note('(rows)');
    else this.note(packet[4] === QUERY ? packet.toString('utf8', 5) : packet[4] === QUIT ? '(quit)' : '(command)');
    if (this.phase === 'file') this.phase = 'commands';
  });

  readonly fromServer = framer(packetLength, (packet) => {
    const kind = packet[4];
    if (this.phase === 'login') {
      if (kind === OK) this.phase = 'commands';
      if (packet.length !== 6 || packet[5] !== FAST_LOGIN) this.open--;
      return;
    }
    if (kind === ERROR) this.marks = 0;
    else if (this.marks > 0) this.marks -= Number(kind === EOF && packet.length < 13);
    else if (kind === SEND_FILE) this.phase = 'file';
    else if (kind !== OK) this.marks = 2;
    const moreResults = kind === EOF && (packet[7] & 8) !== 0;
    if (this.marks === 0 && !moreResults) this.open--;
  });
}
