import java.io.ByteArrayInputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.MessageDigest;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.util.HexFormat;
import javax.smartcardio.Card;
import javax.smartcardio.CardException;
import javax.smartcardio.CommandAPDU;
import javax.smartcardio.TerminalFactory;

/** Signs FILE into FILE.sig with the HBA or SMC-B in the first reader, by gemSpec_COS's APDUs. */
public class Apdus {
    static final HexFormat HEX = HexFormat.of();

    public static void main(String[] args) throws Exception {
        if (args.length != 2 || !args[0].matches("[0-9]{4,12}")) {
            System.err.println("Usage: java Apdus.java PIN FILE");
            System.exit(2);
        }
        String pinBlock = String.format("2%X%-14s", args[0].length(), args[0]).replace(' ', 'F');
        byte[] document = Files.readAllBytes(Path.of(args[1]));
        byte[] hash = MessageDigest.getInstance("SHA-256").digest(document);

        // Unlike getDefault(), this says why when libpcsclite or pcscd is missing.
        var factory = TerminalFactory.getInstance("PC/SC", null);
        Card card = factory.terminals().list().get(0).connect("T=1");
        try {
            send(card, "00 A4 04 0C"); // SELECT the MF
            byte[] gdo = send(card, "00 B0 82 00 00"); // READ BINARY, EF.GDO
            System.out.println("ICCSN " + HEX.formatHex(gdo, 2, gdo.length));

            send(card, "00 A4 04 0C 0A A000000167455349474E"); // SELECT DF.ESIGN
            byte[] der = send(card, "00 B0 81 00 00 0000"); // READ BINARY, the AUT certificate
            var certificate = (X509Certificate) CertificateFactory.getInstance("X.509")
                    .generateCertificate(new ByteArrayInputStream(der));
            System.out.println(certificate.getSubjectX500Principal());

            send(card, "00 20 00 01 08" + pinBlock); // VERIFY
            send(card, "00 22 41 B6 06 84 01 82 80 01 05"); // MSE: the AUT key, signPSS
            byte[] signature = send(card, "00 2A 9E 9A 20" + HEX.formatHex(hash) + "00");
            Files.write(Path.of(args[1] + ".sig"), signature);
        } finally {
            card.disconnect(true);
        }
    }

    static byte[] send(Card card, String hex) throws CardException {
        var command = new CommandAPDU(HEX.parseHex(hex.replace(" ", "")));
        var response = card.getBasicChannel().transmit(command);
        if (response.getSW() != 0x9000) {
            throw new CardException(
                    String.format("INS %02X got %04X", command.getINS(), response.getSW()));
        }
        return response.getData();
    }
}
