import java.security.KeyStore;
import java.security.Security;
import javax.crypto.Cipher;

/** Decrypts standard input through SunPKCS11, with RSA and PKCS #1 v1.5 padding. */
public class Decrypt {
    public static void main(String[] args) throws Exception {
        if (args.length != 3) {
            System.err.println("Usage: java Decrypt.java CONFIG PIN ALIAS");
            System.exit(2);
        }
        var provider = Security.getProvider("SunPKCS11").configure(args[0]);
        var token = KeyStore.getInstance("PKCS11", provider);
        token.load(null, args[1].toCharArray());

        var cipher = Cipher.getInstance("RSA/ECB/PKCS1Padding", provider);
        cipher.init(Cipher.DECRYPT_MODE, token.getKey(args[2], null));
        System.out.write(cipher.doFinal(System.in.readAllBytes()));
        System.out.flush();
    }
}
