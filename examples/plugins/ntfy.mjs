// Pushes alerts to phones through an ntfy server. To use it:
//
//   tocsin config set notifiers/phone/module "$PWD/examples/plugins/ntfy.mjs"
//   tocsin config set notifiers/phone/url https://ntfy.example.com
//   tocsin config set notifiers/phone/topic oncall
//   tocsin config set notifiers/phone/enabled true

const PRIORITIES = { critical: 5, warning: 4, passing: 2 };
const MESSAGE_BYTES = 4000;

/** @returns {import('tocsin').Notifier} */
export default ({ schemas, linkTo, receipt }) => ({
  settings: {
    url: { schema: schemas.httpUrl, required: true, description: "The server's address." },
    topic: { required: true, secret: true, description: 'The topic to publish to.' },
    token: { secret: true, description: 'An access token, if the topic is protected.' },
  },
  grouping: () => 'alert',
  async send({ settings, item, notification, subject, body, http }) {
    const reply = await http({
      url: settings.url,
      headers: settings.token ? { authorization: `Bearer ${settings.token}` } : {},
      json: {
        topic: settings.topic,
        title: subject(),
        message: body({ limit: MESSAGE_BYTES, unit: 'bytes' }),
        priority: PRIORITIES[item.alert.status],
        click: linkTo(item.alert, notification),
      },
    });
    // A 200 without a message's id comes from something in between, such as a proxy's log-in page.
    const { id } = reply.json();
    return receipt(reply, id, `message ${id}`);
  },
});
