"""The bytes that the ``mqtt-tls`` preset predicts, against a real Mosquitto broker on loopback.

It needs the mosquitto and openssl programs, and `pip install paho-mqtt`. A relay between the client
and the broker counts what the client sends after its handshake. That is the TLS and MQTT layers,
so the headers of TCP and IP are taken out of the prediction.
"""

import contextlib
import getpass
import os
import socket
import ssl
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import paho.mqtt.client as mqtt

import jcora

HOST, TOPIC = "127.0.0.1", "plant/line-4/press-12/telemetry"
SIZES, MESSAGES, TOLERANCE = (1, 14, 90, 100, 700, 5000, 16_400, 100_000), 50, 0.02


@contextlib.contextmanager
def broker(folder):
    """Gives the port and the certificate."""
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=broker"]
    request += ["-addext", f"subjectAltName=IP:{HOST}", "-keyout", key, "-out", certificate]
    subprocess.run(request, check=True, capture_output=True)
    with socket.create_server((HOST, 0)) as free:
        port = free.getsockname()[1]
    (folder / "conf").write_text(
        f"user {getpass.getuser()}\nlistener {port} {HOST}\nallow_anonymous true\n"
        f"certfile {certificate}\nkeyfile {key}\ntls_version tlsv1.3\nlog_dest none\n"
    )
    with subprocess.Popen(["mosquitto", "-c", folder / "conf"]) as child:
        time.sleep(0.5)
        try:
            yield port, certificate
        finally:
            child.terminate()


class Relay:
    """Passes one connection on to the broker, and counts the bytes that go up."""

    def __init__(self, port):
        self.server, self.bytes_up = socket.create_server((HOST, 0)), 0
        threading.Thread(target=self._serve, args=[port], daemon=True).start()

    def _serve(self, port):
        client, upstream = self.server.accept()[0], socket.create_connection((HOST, port))
        threading.Thread(target=self._pump, args=[upstream, client, 0], daemon=True).start()
        self._pump(client, upstream, 1)

    def _pump(self, source, sink, counts):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if counts:
                    self.bytes_up += len(data)
                sink.sendall(data)

    def settled(self):
        time.sleep(0.2)
        return self.bytes_up


def main():
    errors = []
    with tempfile.TemporaryDirectory() as folder, broker(Path(folder)) as (port, certificate):
        relay, client = Relay(port), mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.tls_set_context(ssl.create_default_context(cafile=certificate))
        client.connect(*relay.server.getsockname(), keepalive=600)
        client.loop_start()
        for qos in (0, 1):
            keys = {"mqtt_qos": qos, "mqtt_topic_bytes": len(TOPIC), "overhead_bytes": 0}
            link = jcora.load_link("mqtt-tls").model_copy(update=keys)
            for size in SIZES:
                before = relay.settled()
                for _ in range(MESSAGES):
                    client.publish(TOPIC, os.urandom(size), qos).wait_for_publish()
                counted, predicted = (
                    (relay.settled() - before) / MESSAGES,
                    link.send(size).wire_bytes,
                )
                errors.append(predicted / counted - 1)
                print(
                    f"QoS {qos}, {size:7,} B: {counted:10,.1f} counted, {predicted:8,.0f} predicted"
                )
        client.disconnect()
    worst = max(map(abs, errors))
    print(f"At most {worst:.2%} off (target: {TOLERANCE:.0%})")
    return worst > TOLERANCE


if __name__ == "__main__":
    sys.exit(main())
