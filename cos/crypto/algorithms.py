"""Algorithm and object identifiers under the names of gemSpec_COS 16.1."""

from enum import StrEnum
from typing import Self

from cos.crypto import CryptoError


class Algorithm(StrEnum):
    """What a key may be used for. Several algorithms share one `identifier` on the wire."""

    identifier: bytes

    def __new__(cls, name: str, identifier: str = "") -> Self:
        member = str.__new__(cls, name)
        member._value_ = name
        member.identifier = bytes.fromhex(identifier)
        return member

    # Table 341: authentication
    AES_SESSIONKEY_4SM = "aesSessionkey4SM", "54"
    AES_SESSIONKEY_4TC = "aesSessionkey4TC", "74"
    DES_SESSIONKEY_4SM = "desSessionkey4SM", "54"
    DES_SESSIONKEY_4TC = "desSessionkey4TC", "74"
    ELC_ASYNCHRON_ADMIN = "elcAsynchronAdmin", "F4"
    ELC_ROLE_AUTHENTICATION = "elcRoleAuthentication", "00"
    ELC_ROLE_CHECK = "elcRoleCheck", "00"
    ELC_SESSIONKEY_4SM = "elcSessionkey4SM", "54"
    ELC_SESSIONKEY_4TC = "elcSessionkey4TC", "D4"
    RSA_CLIENT_AUTHENTICATION = "rsaClientAuthentication", "05"
    RSA_ROLE_AUTHENTICATION = "rsaRoleAuthentication", "00"
    RSA_ROLE_CHECK = "rsaRoleCheck", "00"
    RSA_SESSIONKEY_4SM = "rsaSessionkey4SM", "54"
    RSA_SESSIONKEY_4TC = "rsaSessionkey4TC", "74"
    RSA_SESSIONKEY_4INTRO = "rsaSessionkey4Intro", "94"  # HPC Part 2
    DES_CHALLENGE_RESPONSE = "desChallengeResponse", ""  # Netlink HPC, Annex C; never on the wire

    # Table 342: encipherment
    AES_SESSIONKEY = "aesSessionkey", "00"
    DES_SESSIONKEY = "desSessionkey", "00"
    RSA_DECIPHER_OAEP = "rsaDecipherOaep", "85"
    RSA_DECIPHER_PKCS1_V1_5 = "rsaDecipherPKCS1_V1_5", "81"
    RSA_ENCIPHER_OAEP = "rsaEncipherOaep", "05"
    RSA_ENCIPHER_PKCS1_V1_5 = "rsaEncipherPKCS1_V1_5", "01"
    ELC_SHARED_SECRET_CALCULATION = "elcSharedSecretCalculation", "0B"

    # Table 343: integrity and authenticity
    SIGN_9796_2_DS2 = "sign9796_2_DS2", "07"
    SIGN_PKCS1_V1_5 = "signPKCS1_V1_5", "02"
    SIGN_PSS = "signPSS", "05"
    SIGN_ECDSA = "signECDSA", "00"
    VERIFY_CERTIFICATE = "verifyCertificate", ""  # never on the wire

    # E-Sign K: the high half of an identifier names the hash function
    RSA_KEY_TRANSPORT = "rsaKeyTransport", "1A"
    SIGN_PKCS1_SHA1 = "signPKCS1_V1_5_SHA1", "12"
    SIGN_PKCS1_RIPEMD160 = "signPKCS1_V1_5_RIPEMD160", "22"
    SIGN_PKCS1_SHA256 = "signPKCS1_V1_5_SHA256", "42"

    # Table 344: PACE is named by its OID
    PACE_128 = "id-PACE-ECDH-GM-AES-CBC-CMAC-128", "04007F00070202040202"
    PACE_192 = "id-PACE-ECDH-GM-AES-CBC-CMAC-192", "04007F00070202040203"
    PACE_256 = "id-PACE-ECDH-GM-AES-CBC-CMAC-256", "04007F00070202040204"
    PACE_PCD_128 = "id-PACE-PCD-ECDH-GM-AES-CBC-CMAC-128", "04007F00070203040202"
    PACE_PCD_192 = "id-PACE-PCD-ECDH-GM-AES-CBC-CMAC-192", "04007F00070203040203"
    PACE_PCD_256 = "id-PACE-PCD-ECDH-GM-AES-CBC-CMAC-256", "04007F00070203040204"


class Oid(StrEnum):
    """The object identifiers of table 344. `encoded` is the value field of a DO 06."""

    encoded: bytes

    def __new__(cls, name: str, encoded: str = "") -> Self:
        member = str.__new__(cls, name)
        member._value_ = name
        member.encoded = bytes.fromhex(encoded)
        return member

    @classmethod
    def decode(cls, encoded: bytes) -> Self:
        for member in cls:
            if encoded and member.encoded == encoded:
                return member
        raise CryptoError(f"the object identifier '{encoded[:16].hex().upper()}' is unknown")

    ANSIX9P256R1 = "ansix9p256r1", "2A8648CE3D030107"
    ANSIX9P384R1 = "ansix9p384r1", "2B81040022"
    BRAINPOOL_P256R1 = "brainpoolP256r1", "2B2403030208010107"
    BRAINPOOL_P384R1 = "brainpoolP384r1", "2B240303020801010B"
    BRAINPOOL_P512R1 = "brainpoolP512r1", "2B240303020801010D"

    AUTH_ECC_SHA256 = "authS_gemSpec-COS-G2_ecc-with-sha256", "2B2403050301"
    AUTH_ECC_SHA384 = "authS_gemSpec-COS-G2_ecc-with-sha384", "2B2403050302"
    AUTH_ECC_SHA512 = "authS_gemSpec-COS-G2_ecc-with-sha512", "2B2403050303"
    AUTH_RSA_SHA256 = "authS_ISO9796-2Withrsa_sha256_mutual", "2B2403050204"
    ECDSA_WITH_SHA256 = "ecdsa-with-SHA256", "2A8648CE3D040302"
    ECDSA_WITH_SHA384 = "ecdsa-with-SHA384", "2A8648CE3D040303"
    ECDSA_WITH_SHA512 = "ecdsa-with-SHA512", "2A8648CE3D040304"
    SIG_RSA_SHA256 = "sigS_ISO9796-2Withrsa_sha256", "2B240304020204"

    # E-Sign K
    AUTH_RSA_SHA1 = "keyTransport_ISO9796-2Withrsa_sha1", "2B2407020101"
    SIG_RSA_SHA1 = "sigS_ISO9796-2Withrsa_sha1", "2B240304020201"

    ELC_SHARED_SECRET_CALCULATION = "id-ELC-shared-secret-calculation", ""  # has no coding
    RSAES_OAEP = "id-RSAES-OAEP", "2A864886F70D010107"
    RSA_ENCRYPTION = "rsaEncryption", "2A864886F70D010101"

    PACE_128 = "id-PACE-ECDH-GM-AES-CBC-CMAC-128", "04007F00070202040202"
    PACE_192 = "id-PACE-ECDH-GM-AES-CBC-CMAC-192", "04007F00070202040203"
    PACE_256 = "id-PACE-ECDH-GM-AES-CBC-CMAC-256", "04007F00070202040204"
    PACE_PCD_128 = "id-PACE-PCD-ECDH-GM-AES-CBC-CMAC-128", "04007F00070203040202"
    PACE_PCD_192 = "id-PACE-PCD-ECDH-GM-AES-CBC-CMAC-192", "04007F00070203040203"
    PACE_PCD_256 = "id-PACE-PCD-ECDH-GM-AES-CBC-CMAC-256", "04007F00070203040204"

    CVC_FL_CMS = "oid_cvc_fl_cms", "2A8214004C048119"
    CVC_FL_TI = "oid_cvc_fl_ti", "2A8214004C048118"
