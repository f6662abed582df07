"""Telling a report from a reaction, by four signs that hold in most languages."""

import re
from functools import cache

import regex

_LINK = re.compile(r"https?:\S*")
_NAME = re.compile(r"[@#&]\w+")
_FIGURE = re.compile(r"(?<![A-Za-z])\d")
_FEELING = regex.compile(r"[!?！？؟\p{Extended_Pictographic}]")

# I, you and we. Forms that are also common words of another kind are left out.
_PERSONS = {
    "ar": "أنا انا أنت انت نحن لي لك لنا",
    "ca": "jo meu meva tu teu nosaltres nostre nostra",
    "cs": "já mě mi můj moje my náš tě ti vás",
    "da": "jeg mig min mit du dig din vi vores",
    "de": "ich mich mir mein meine du dich dir dein wir uns unser euch",
    "en": "i im me my we our you your",
    "es": "yo me mi mis te tu tus nos nuestro nuestra",
    "fa": "من تو ما شما",
    "fi": "minä mä mun minun sinä sä sun me meidän",
    "fil": "ako ko ka mo tayo natin kami namin",
    "fr": "je j me moi mon ma mes tu toi nous vous notre",
    "he": "אני לי שלי אתה לך אנחנו לנו שלנו",
    "hi": "मैं मुझे मेरा मेरी मेरे तुम आप हम हमें",
    "id": "aku saya gue gw kamu lo kita kami",
    "it": "io mi mio mia ti tu noi voi nostro nostra",
    "ko": "나 나는 난 내 내가 저는 제가 너 우리",
    "ms": "aku saya kau awak kamu kita kami",
    "nb": "jeg meg min mitt du deg din vi oss",
    "nl": "ik me mij mijn je jij jouw we wij ons onze",
    "pl": "ja mnie mi mój moja ty cię ci my nas",
    "pt": "eu me meu minha você vc te nós nosso nossa",
    "ro": "eu mă meu mea tu te noi nostru",
    "ru": "я меня мне мой моя ты тебя тебе мы нас вы вас",
    "sv": "jag mig min mitt du dig din vi oss",
    "tr": "ben beni bana benim sen seni sana biz bizim",
    "uk": "я мене мені мій моя ти тебе тобі ми нас ви вас",
    "vi": "tôi mình tao mày",
}
_UNSPACED_PERSONS = {"ja": "私 僕 俺 わたし あなた お前", "zh": "我 你 您"}


def reaction_signs(text: str, language: str | None) -> int:
    """How many of the four signs of a reaction a text has.

    They are: no link; no figure; an exclamation, question or emoji; and I, you or we.
    """
    prose, links = _LINK.subn(" ", text)
    prose, persons = _NAME.sub(" ", prose), _persons(language)
    return (
        (not links)
        + (not _FIGURE.search(prose))
        + bool(_FEELING.search(prose))
        + bool(persons and persons.search(prose.lower()))
    )


@cache
def _persons(language: str | None) -> re.Pattern[str] | None:
    if words := _UNSPACED_PERSONS.get(language or ""):
        return re.compile("|".join(words.split()))
    words = _PERSONS.get(language or "")
    return re.compile(rf"(?<!\w)(?:{'|'.join(words.split())})(?!\w)") if words else None
