import java.io.BufferedReader;
import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.math.BigInteger;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.MessageDigest;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Vector;
import org.bouncycastle.asn1.ASN1Primitive;
import org.bouncycastle.crypto.digests.SHA256Digest;
import org.bouncycastle.crypto.engines.RSAEngine;
import org.bouncycastle.crypto.params.AsymmetricKeyParameter;
import org.bouncycastle.crypto.params.RSAKeyParameters;
import org.bouncycastle.crypto.signers.ECDSASigner;
import org.bouncycastle.crypto.signers.PSSSigner;
import org.bouncycastle.crypto.util.PrivateKeyFactory;
import org.bouncycastle.crypto.util.PublicKeyFactory;
import org.bouncycastle.tls.*;
import org.bouncycastle.tls.crypto.TlsCertificate;
import org.bouncycastle.tls.crypto.TlsCryptoParameters;
import org.bouncycastle.tls.crypto.TlsECConfig;
import org.bouncycastle.tls.crypto.TlsECDomain;
import org.bouncycastle.tls.crypto.impl.bc.BcDefaultTlsCredentialedSigner;
import org.bouncycastle.tls.crypto.impl.bc.BcTlsCrypto;

/**
 * A Konnektor's side of an eHealth card terminal, after SICCT 1.3.0 (§), gemSpec_KT and gemSpec_Kon.
 * It shows the terminal's certificate and checks no chain, so it is for tests only.
 *
 * <p>Each line of standard input is one step, and gets one line in reply. The steps are the cases
 * of {@link #step}. It needs Bouncy Castle's bcprov, bcutil and bctls on the class path.
 */
public class Konnektor {
    static final HexFormat HEX = HexFormat.of().withUpperCase();
    static final SecureRandom RANDOM = new SecureRandom();
    static final int TIMEOUT = 60_000;

    Socket socket;
    TlsClientProtocol tls;
    byte[] terminalCertificate, session, secret;
    int sequence;
    final List<String> events = new ArrayList<>();

    public static void main(String[] args) throws IOException {
        var konnektor = new Konnektor();
        var input = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = input.readLine()) != null; ) {
            try {
                System.out.println(konnektor.step(line.trim().split(" +")));
            } catch (Refused refusal) {
                System.out.println(refusal.getMessage());
            } catch (Exception error) {
                System.out.println("error: " + error);
            }
        }
    }

    String step(String[] word) throws Exception {
        return switch (word[0]) {
            case "discover" -> discover(address(word[1]));
            // connect HOST:PORT SUITE CURVE[,CURVE...] [CERTIFICATE.der KEY.pkcs8]
            case "connect" -> connect(word);
            case "certificate" -> HEX.formatHex(terminalCertificate);
            case "open" -> open();
            case "version" -> version();
            case "pair" -> pair();
            case "validate" -> validate();
            case "add" -> add();
            case "reset" -> reset(Integer.parseInt(word[1]));
            // verify SLOT PIN-REFERENCE
            case "verify" -> verify(Integer.parseInt(word[1]), word[2]);
            // sign SLOT FOLDER CERTIFICATE-FILE KEY-REFERENCE
            case "sign" -> sign(Integer.parseInt(word[1]), word[2], word[3], word[4]);
            // send ADDRESS APDU
            case "send" -> HEX.formatHex(exchange(Integer.parseInt(word[1]), join(word[2])));
            case "events" -> events();
            case "close" -> close();
            case "disconnect" -> disconnect();
            default -> throw new IllegalArgumentException("there is no step " + word[0]);
        };
    }

    /** §6.2.3.1, by unicast as in TUC_KON_054. Replies with the port, the MAC and the name. */
    String discover(InetSocketAddress terminal) throws IOException {
        try (var udp = new DatagramSocket()) {
            udp.connect(terminal);
            udp.setSoTimeout(TIMEOUT);
            byte[] ip = tlv(0x81, udp.getLocalAddress().getAddress());
            byte[] port = tlv(0x82, "%04X".formatted(udp.getLocalPort()));
            byte[] request = tlv(0xA0, tlv(0x80, "011E"), ip, port);
            udp.send(new DatagramPacket(request, request.length));
            var packet = new DatagramPacket(new byte[512], 512);
            udp.receive(packet);
            var found = fields(fields(Arrays.copyOf(packet.getData(), packet.getLength())).get(0xA1));
            check(found.keySet().iterator().next() == 0x80, "the version does not come first");
            check(found.get(0x80)[0] == 1, "the major version is not 1");
            check(Arrays.equals(fields(found.get(0xA3)).get(0x8A), join("30")), "no TLS 1.2");
            return "%s:%d %s %s".formatted(
                    InetAddress.getByAddress(found.get(0x81)).getHostAddress(),
                    new BigInteger(1, found.get(0x82)),
                    HEX.formatHex(found.get(0x83)),
                    new String(found.get(0x84), StandardCharsets.US_ASCII));
        }
    }

    /** Replies with the curve of the key exchange, and the certificate types that were asked for. */
    String connect(String[] word) throws Exception {
        disconnect();
        var groups = new Vector<Integer>();
        for (String name : word[3].split(",")) {
            groups.add(NamedGroup.class.getField(name).getInt(null));
        }
        var seen = new StringBuilder();
        var crypto = new BcTlsCrypto(RANDOM) {
            @Override
            public TlsECDomain createECDomain(TlsECConfig config) {
                seen.insert(0, NamedGroup.getName(config.getNamedGroup()));
                return super.createECDomain(config);
            }
        };
        var client = new DefaultTlsClient(crypto) {
            @Override
            protected ProtocolVersion[] getSupportedVersions() {
                return ProtocolVersion.TLSv12.only();
            }

            @Override
            protected int[] getSupportedCipherSuites() {
                return new int[] {Integer.parseInt(word[2], 16)};
            }

            @Override
            protected Vector<Integer> getSupportedGroups(Vector roles) {
                return groups;
            }

            @Override
            public TlsAuthentication getAuthentication() {
                return new TlsAuthentication() {
                    public void notifyServerCertificate(TlsServerCertificate chain) throws IOException {
                        terminalCertificate = chain.getCertificate().getCertificateAt(0).getEncoded();
                    }

                    public TlsCredentials getClientCredentials(CertificateRequest request)
                            throws IOException {
                        for (short type : request.getCertificateTypes()) {
                            seen.append(" ").append(ClientCertificateType.getName(type));
                        }
                        return word.length < 6 ? null : signer(context, crypto, word[4], word[5]);
                    }
                };
            }
        };
        socket = new Socket();
        socket.connect(address(word[1]), TIMEOUT);
        socket.setSoTimeout(TIMEOUT);
        socket.setTcpNoDelay(true);
        tls = new TlsClientProtocol(socket.getInputStream(), socket.getOutputStream());
        tls.connect(client);
        return seen.toString();
    }

    static TlsCredentials signer(TlsContext context, BcTlsCrypto crypto, String file, String keyFile)
            throws IOException {
        var own = crypto.createCertificate(Files.readAllBytes(Path.of(file)));
        var key = PrivateKeyFactory.createKey(Files.readAllBytes(Path.of(keyFile)));
        short type = key instanceof RSAKeyParameters ? SignatureAlgorithm.rsa : SignatureAlgorithm.ecdsa;
        return new BcDefaultTlsCredentialedSigner(
                new TlsCryptoParameters(context),
                crypto,
                key,
                new Certificate(new TlsCertificate[] {own}),
                new SignatureAndHashAlgorithm(HashAlgorithm.sha256, type));
    }

    /** Waits until the terminal has closed its end, as it serves one connection at a time. */
    String disconnect() {
        try (var closing = socket) {
            if (closing != null && !closing.isClosed()) {
                closing.shutdownOutput();
                closing.getInputStream().readAllBytes();
            }
        } catch (IOException alreadyGone) {
            // There is nothing left to wait for.
        }
        events.clear();
        return "ok";
    }

    /** §5.10: the anonymous user's session. */
    String open() throws IOException {
        session = ask(0, "80280000", sized(tlv(0x69, "1300 1300 1300")), "00");
        check(fields(fields(session).get(0x69)).get(0x13).length > 0, "no session ID");
        return "ok";
    }

    /** §5.11. */
    String close() throws IOException {
        ask(0, "80290000", sized(session));
        return "ok";
    }

    /** gemSpec_KT 3.7.7: the interface version, from the discretionary data. */
    String version() throws IOException {
        byte[] maker = fields(ask(0, "80130046 00")).get(0x46);
        byte[] data = fields(Arrays.copyOfRange(maker, 15, maker.length)).get(0xD7);
        String text = new String(data, StandardCharsets.US_ASCII);
        check(data.length >= 51 && data.length <= 110 && text.startsWith("KT", 9), "bad DD DO");
        return String.join(".", text.substring(0, 9).trim().split(" +"));
    }

    /** TUC_KON_053, steps 4 to 6. */
    String pair() throws Exception {
        byte[] fresh = random(16);
        byte[] data = join(tlv(0xD4, fresh), text("KT MIT KON:JAVA PAIREN OK?"));
        checkSignature(terminalCertificate, fresh, ask(0, "81AA0001", sized(data), "00"));
        secret = fresh;
        return "ok";
    }

    /** TUC_KON_050, steps 7 and 8. */
    String validate() throws Exception {
        byte[] challenge = random(16);
        byte[] answer = ask(0, "81AA0002", sized(tlv(0xD5, challenge)), "20");
        check(Arrays.equals(answer, sha256(join(challenge, secret))), "another shared secret");
        return "ok";
    }

    /** gemSpec_KT 2.5.2.4: this connection's key joins the last pairing. */
    String add() throws Exception {
        byte[] challenge = ask(0, "81AA0003 10");
        check(challenge.length == 16, "the challenge is not as long as Le");
        ask(0, "81AA0004", sized(tlv(0xD6, sha256(join(challenge, secret)))));
        return "ok";
    }

    /** §5.12. Replies with the ATR. */
    String reset(int slot) throws IOException {
        return HEX.formatHex(fields(ask(0, "8011%02X01 00".formatted(slot))).get(0x5F41));
    }

    /** §5.19 and 5.5.10.22: a PIN of any length, as a format-2 block behind the header and Lc. */
    String verify(int slot, String reference) throws IOException {
        byte[] command = tlv(0x52, "02 06 002000", reference, "08 FFFFFFFFFFFFFFFF");
        ask(0, "8018%02XD0".formatted(slot), sized(join(text("Eingabe \013PIN\017PIN:"), command)));
        return "ok";
    }

    /** Has a card of generation 2 sign, and checks that with the certificate that it holds. */
    String sign(int slot, String folder, String file, String key) throws Exception {
        ask(slot, "00A4040C", sized(join(folder)));
        ask(slot, "00A4020C 02", file);
        byte[] certificate = ask(slot, "00B00000 000000"), document = random(100);
        boolean rsa = publicKey(certificate) instanceof RSAKeyParameters;
        ask(slot, "002241B6 06 8401", key, "8001", rsa ? "05" : "00");
        checkSignature(certificate, document, ask(slot, "002A9E9A", sized(sha256(document)), "00"));
        return "ok";
    }

    /** Those that have come since the last call, but for keep-alives. */
    String events() throws IOException {
        ask(0, "80130080 00");
        String all = String.join(" ", events);
        events.clear();
        return all;
    }

    /** §6.2.4.2. Address 0 is the terminal, and any other a slot. */
    byte[] exchange(int address, byte[] apdu) throws IOException {
        sequence = (sequence + 1) % 0xFD00;
        var message = ByteBuffer.allocate(10 + apdu.length).put((byte) 0x6B).putShort((short) address);
        message.putShort((short) sequence).put((byte) 0).putInt(apdu.length).put(apdu);
        tls.getOutputStream().write(message.array());
        var input = new DataInputStream(tls.getInputStream());
        while (true) {
            int type = input.readUnsignedByte(), source = input.readUnsignedShort();
            int number = input.readUnsignedShort();
            input.readByte();
            byte[] body = input.readNBytes(input.readInt());
            if (type != 0x50) {
                check(type == 0x83 && source == address && number == sequence, "a stray response");
                return body;
            }
            check(source == 0 && number >= 0xFD00, "a malformed event");
            if (body[0] != (byte) 0x80) {
                events.add(HEX.formatHex(body));
            }
        }
    }

    /** The data of a response whose status word begins with 90. */
    byte[] ask(int address, Object... pieces) throws IOException {
        byte[] response = exchange(address, join(pieces));
        int end = response.length - 2;
        if (response[end] != (byte) 0x90) {
            throw new Refused(HEX.formatHex(response, end, end + 2));
        }
        return Arrays.copyOf(response, end);
    }

    static void checkSignature(byte[] certificate, byte[] message, byte[] signature) throws Exception {
        var key = publicKey(certificate);
        if (key instanceof RSAKeyParameters) {
            var pss = new PSSSigner(new RSAEngine(), new SHA256Digest(), 32);
            pss.init(false, key);
            pss.update(message, 0, message.length);
            check(pss.verifySignature(signature), "a wrong RSASSA-PSS signature");
        } else {
            int half = signature.length / 2;
            var r = new BigInteger(1, signature, 0, half);
            var s = new BigInteger(1, signature, half, half);
            var ecdsa = new ECDSASigner();
            ecdsa.init(false, key);
            check(ecdsa.verifySignature(sha256(message), r, s), "a wrong ECDSA signature");
        }
    }

    static AsymmetricKeyParameter publicKey(byte[] der) throws IOException {
        var certificate = org.bouncycastle.asn1.x509.Certificate.getInstance(ASN1Primitive.fromByteArray(der));
        return PublicKeyFactory.createKey(certificate.getSubjectPublicKeyInfo());
    }

    /** Data objects by their tags, in order. Of several with one tag, the last stays. */
    static Map<Integer, byte[]> fields(byte[] octets) {
        var found = new LinkedHashMap<Integer, byte[]>();
        for (var rest = ByteBuffer.wrap(octets); rest.hasRemaining(); ) {
            int tag = rest.get() & 0xFF;
            tag = (tag & 0x1F) == 0x1F ? tag << 8 | rest.get() & 0xFF : tag;
            int length = rest.get() & 0xFF;
            byte[] value = new byte[length == 0x81 ? rest.get() & 0xFF : length];
            rest.get(value);
            found.put(tag, value);
        }
        return found;
    }

    /** Each piece is a byte[], or a String in hex. */
    static byte[] join(Object... pieces) {
        var all = new ByteArrayOutputStream();
        for (Object piece : pieces) {
            all.writeBytes(piece instanceof String hex ? HEX.parseHex(hex.replace(" ", "")) : (byte[]) piece);
        }
        return all.toByteArray();
    }

    static byte[] sized(byte[] data) {
        return join(new byte[] {(byte) data.length}, data);
    }

    /** For values of up to 127 octets. */
    static byte[] tlv(int tag, Object... pieces) {
        return join(new byte[] {(byte) tag}, sized(join(pieces)));
    }

    static byte[] text(String message) {
        return tlv(0x50, (Object) message.getBytes(StandardCharsets.US_ASCII));
    }

    static byte[] sha256(byte[] data) throws Exception {
        return MessageDigest.getInstance("SHA-256").digest(data);
    }

    static byte[] random(int size) {
        byte[] octets = new byte[size];
        RANDOM.nextBytes(octets);
        return octets;
    }

    static InetSocketAddress address(String text) {
        int colon = text.lastIndexOf(':');
        return new InetSocketAddress(text.substring(0, colon), Integer.parseInt(text.substring(colon + 1)));
    }

    static void check(boolean holds, String otherwise) throws IOException {
        if (!holds) {
            throw new IOException(otherwise);
        }
    }

    /** Its message is the status word. */
    static class Refused extends IOException {
        Refused(String status) {
            super(status);
        }
    }
}
