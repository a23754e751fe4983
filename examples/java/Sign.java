import java.nio.file.Files;
import java.nio.file.Path;
import java.security.AuthProvider;
import java.security.KeyStore;
import java.security.PrivateKey;
import java.security.Security;
import java.security.Signature;
import java.security.spec.MGF1ParameterSpec;
import java.security.spec.PSSParameterSpec;
import java.util.List;

/** Signs each FILE into FILE.sig through SunPKCS11. */
public class Sign {
    public static void main(String[] args) throws Exception {
        if (args.length < 4) {
            fail("Usage: java Sign.java CONFIG PIN ALIAS FILE...");
        }
        var provider = (AuthProvider) Security.getProvider("SunPKCS11").configure(args[0]);
        for (String file : List.of(args).subList(3, args.length)) {
            var token = KeyStore.getInstance("PKCS11", provider);
            token.load(null, args[1].toCharArray());
            var key = (PrivateKey) token.getKey(args[2], null);
            if (key == null) {
                fail("This token has no key " + args[2] + ". Check slotListIndex in " + args[0]);
            }

            Signature signature;
            if (key.getAlgorithm().equals("RSA")) {
                signature = Signature.getInstance("RSASSA-PSS", provider);
                signature.setParameter(
                        new PSSParameterSpec("SHA-256", "MGF1", MGF1ParameterSpec.SHA256, 32, 1));
            } else {
                signature = Signature.getInstance("SHA256withECDSA", provider);
            }
            signature.initSign(key);
            signature.update(Files.readAllBytes(Path.of(file)));
            Files.write(Path.of(file + ".sig"), signature.sign());

            provider.logout(); // A QES key makes one signature per login.
        }
    }

    static void fail(String message) {
        System.err.println(message);
        System.exit(2);
    }
}
