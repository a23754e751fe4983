import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.util.HexFormat;
import javax.smartcardio.CardException;
import javax.smartcardio.CardTerminal;
import javax.smartcardio.CommandAPDU;
import javax.smartcardio.TerminalFactory;

/**
 * Uses a card through PC/SC, and over HTTP has it pulled in the middle of a command.
 *
 * <pre>hba-vicc exec --web -- java examples/http/PulledCard.java</pre>
 */
public class PulledCard {
    private static final URI API = URI.create(System.getenv("HBA_VICC_WEB") + "api/");
    private static final HttpClient HTTP = HttpClient.newHttpClient();

    /** Carries out an operation. Its arguments and its result are JSON. */
    static String ask(String operation, String arguments) throws Exception {
        var request = HttpRequest.newBuilder(API.resolve(operation))
                .header("Content-Type", "application/json")
                .POST(HttpRequest.BodyPublishers.ofString(arguments))
                .build();
        var response = HTTP.send(request, HttpResponse.BodyHandlers.ofString());
        if (response.statusCode() != 200) {
            throw new IllegalStateException(response.body());
        }
        return response.body();
    }

    /** Stands for the software under test. */
    static String readSerialNumber(CardTerminal reader) {
        try {
            var card = reader.connect("*");
            var response = card.getBasicChannel().transmit(new CommandAPDU(0x00, 0xB0, 0x82, 0x00, 256));
            card.disconnect(false);
            return HexFormat.of().formatHex(response.getData(), 2, 12);
        } catch (CardException | IllegalArgumentException error) { // The latter for an empty response.
            return "no card";
        }
    }

    public static void main(String[] arguments) throws Exception {
        var reader = TerminalFactory.getInstance("PC/SC", null).terminals().list().get(0);

        ask("fault", """
                {"slot": 0, "effect": "remove-before", "on": "read-binary"}""");
        System.out.println("Pulled: " + readSerialNumber(reader));

        ask("insert", """
                {"slot": 0}""");
        System.out.println("Back: " + readSerialNumber(reader));
    }
}
