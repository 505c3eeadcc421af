"""What a heading says of its column, in English and the commoner words of some other languages.

A heading only ranks and sets aside. What a column can be, its values decide.
"""

import re
import unicodedata
from functools import lru_cache

# By option, or by what else a column can be. Each pattern is a whole word.
_WORDS = {
    "column": r"values?|outcomes?|results?|score|y|x|change|diff\w*|measure\w*|reading|revenue|amount|mean|average|avg"
    r"|(mess)?wert|ergebnis|\w+ergebnis|valeur|result\w+|valor\w?|esito|risultato|uitkomst|umsatz|mittel\w*|media"
    r"|moyenne|i|re|real",
    "after": r"after|post|treat\w*|nachher|apres|despues|dopo",
    "success": r"succe\w+|conver\w+|konver\w+|conv|orders?|purchase\w*|bought|sales|sign\w*ups?|click\w*|klicks|clics"
    r"|respon\w+|repon\w+|respuesta|cured|pass(es|ed)?|ok|good|conforming|erfolg\w*|bestellung\w*|kauf\w*|gut|achats?"
    r"|commandes|compras?|pedidos|exitos?|acquisti|ordini",
    "failure": r"fail\w*|defe[ck]t\w*|broken|bad|nok|non(conform|conver|respon)\w+|reject\w*|fault\w*|errors?"
    r"|incidents?|misserfolg\w*|ausfa\w+|fehler\w*|ausschuss|defaut\w*|echecs?|pannes|difett\w+|fallos|fracasos",
    "trials": r"n|trials|size|samplesize|total\w*|tested|inspected|checked|sampled|attempts|visitors|visits|users"
    r"|sessions|impressions|views|clicks|sent|exposed|patients|subjects|treated|enrolled|units|items|denominator"
    r"|besucher|nutzer|gepruft\w*|versuche|gesamt|stichprobe\w*|visit\w+s|usuarios|utenti|essais|bezoekers",
    "count": r"count|freq\w*|weights?|haufigkeit|anzahl|effectif|frecuencia",
    "exposure": r"exposure|service|\w*time|hours|hrs|minutes|days|weeks|months|\w*years|duration|follow\w*|surv\w*"
    r"|miles|km|cycles|distance|area|length|size|units|population|holders|\w*zeit|\w*dauer|\w*stunden|tage|monate|temps"
    r"|duree|suivi|heures|jours|mois|tiempo|tempo|horas|dias|meses|giorni|mesi|stop",
    "event": r"status|events?|\w*cens\w*|cnsr|zensiert|cases|delta|dead|deaths?|died|observed|relapsed?|ereignis"
    r"|verstorben|tod|evenement|deces|statut|evento|muerte|estado|obito|decesso",
    "entry": r"ent(ry|ered|ree|rada)|enrol\w*|randomi\w+|rand|inclu\w+|start\w*|accrual|recruit\w*|admi\w+|joined"
    r"|einschluss\w*|eintritt\w*|aufnahme\w*|beginn|debut|ingres+o|inicio",
    "arm": r"\w*arm|\w*groups?|variant\w*|variation|version|bucket|condition|treat(ment)?|trt|rx|\w*gruppe|behandlung"
    r"|groupe|bras|traitement|grup+o|brazo|trat+am\w+|groep",
    "versus": r"control\w*|before|pre|placebo|reference|baseline|kontroll\w*|vorher|avant|antes|prima",
    "estimate": r"est|estimates?|coef\w*|beta|effect|diff\w*|hr|or|rr|ratio|schatz\w+",
    "se": r"se|sem|stderr|standardfehler",
    "z": r"z|zscore|zstat|statistic",
    "deviation": r"sd|std|stde?v|stddev|deviation|\w*abweichung|ecart|desviacion",
    "samples": r"n|samples?|size|events|patients|subjects|count|anzahl",
    "imaginary": r"q|im|imag\w*|quadrature",
    "id": r"id|uid|uu?id|guid|key|serial|index|zip|code|\w*nummer",
    "row": r"rows?|rownames?|unnamed|index|obs|zeile",
    "date": r"dates?|\w*datum|fecha|timestamp|\w*dt",
    "period": r"day|week|month|year|hour|look|tag|woche|kw|monat|jahr|jour|semaine|dia|semana|giorno",
    "covariate": r"baseline|pre|prior|previous|age|sex|gender|ecog|birth|dob|price|cost|temp(erature)?|mm|cm|kg|g|ml"
    r"|mg|alter|geschlecht|geburt\w*|edad|sexe|sexo|eta|weight",
}
_PATTERNS = {sense: re.compile(words) for sense, words in _WORDS.items()}
_NUMBERED = re.compile(  # as "Part no." and "part" are, and not "No. of parts"
    r"#|(\S+ )*(no|nr|num|number|numero)|visitor|user|customer|client|patient|subject|item|unit|part|session|batch|lot"
)


def words_of(heading: str) -> list[str]:
    """
    >>> words_of("visitorID"), words_of("Größe (mm)"), words_of("Std. Error")
    (['visitor', 'id'], ['grosse', 'mm'], ['se'])
    """
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())
    text = " ".join(re.findall(r"[^\W\d_]+|#", "".join(x for x in text if not unicodedata.combining(x))))
    return re.sub(r"\b(std|standard) err(or)?\b", "se", text).split()


@lru_cache(1024)
def senses_of(heading: str) -> frozenset[str]:
    words = words_of(heading)
    senses = {sense for sense, pattern in _PATTERNS.items() if any(map(pattern.fullmatch, words))}
    return frozenset(senses | ({"id"} if _NUMBERED.fullmatch(" ".join(words)) else set()))
