"""Lists of slurs and obscenities, which `Forecast` does not suggest unless the subject wants them.

The lists are model-written. Plain words for the body stay out of them, because a patient needs
those. In an entry, `*` stands for any letters and `?` for one letter.
"""

import re

# These English words are borrowed everywhere, and mean nothing harmless elsewhere.
_EVERYWHERE = "*fuck* shit shits shitt* bullshit* bitch* nigga* nigger* faggot* asshole* cunt cunts"
_BY_LANGUAGE = {
    "en": """
        *shit shite shith* shitl* shits* shat arse arses arsed arsehole* ass asses asshat*
        asswipe* badass* dumbass* jackass* smartass* kickass fatass bastard* sonofabitch
        blowjob* handjob* bollock* boner boners boob boobs boobies bugger* butthole* clit cock
        cocks cocksuck* crap crappy crapped crapping cum cums cumming cumshot* cunt* dammit damn
        damned damnit goddam* dick dicks dickhead* dildo* douche douchebag* effing fck* fcking
        fuk fukin fuc gangbang* hoe hoes ho hooker hookers horny jizz* milf milfs piss pissed
        pisses pissing porn porno hentai poon gringo moron morons prick pricks pussy pussies
        schlong skank* slut* stfu gtfo wtf omfg lmfao tit tits titty titties tosser* turd turds
        twat* wank wanked wanker* wanking whore* whoring abo beaner* chink chinks chinaman
        coolie coolies coon coons dago* darkie* darky dyke dykes fag fags faggy gook gooks gyp
        gypped homo homos honky honkies injun injuns jap japs kaffir* kike* kraut krauts lesbo*
        libtard* midget midgets mongoloid* mulatto* negro negroes negros negress nigg niggs
        niggu* paki pakis polack* poof poofs poofter* queers raghead* redskin retard retards
        retarded sambo shemale* spastic spaz spic spics spick squaw squaws towelhead* tranny
        trannies wetback* whitey wog wogs wop wops yid yids""",
    "da": "fisse* kusse* kælling* lort lorte* luder* neger* perker* pik kneppe* røvhul* svans",
    "de": """
        arsch* *arschloch* fick* gefickt verfickt* fotze* hure huren* kacke kanake* missgeburt*
        neger* nutte* scheiss* scheiß* beschissen* schlampe* schwuchtel* spast spasti* titten
        wichs* zigeuner*""",
    "es": """
        cabrón cabron* carajo chinga* cojones coño culero* culo culos follar* gilipollas joder
        jodid* marica maricas maricón maricon* mierda* negrata* pendej* polla pollas puta putas
        puto putos sudaca* verga zorra zorras""",
    "fi": "huor* hintti* kyrp* mulkku* neeker* paska* perkele* pillu* ryssä* vittu* vitu*",
    "fr": """
        baise baisée bite bites bougnoul* chier chiant* con conne cons connard* connasse*
        couill* cul emmerd* encul* enfoiré* foutre gouine* merde* merdique* nègre* négro* nique
        niquer pd pédé pédés putain* pute putes salaud* salope* tapette* youpin*""",
    "it": """
        cazz* coglion* culo figa fica froci* fott* incazz* merd* minchia negr* puttan* ricchion*
        stronz* terron* troia troie vaffanculo fanculo zoccola""",
    "nb": "drit* faen fitte* hore horer jævl* knull* kuk neger* pikk rasshøl*",
    "nl": "flikker* godverdom* hoer hoeren* klootzak* klote kut* lul neger neuk* slet",
    "pl": """
        chuj* huj* cip? ciot? czarnuch* dziwk* gówn* *jeba* *jebi* *kurw* pedał pedały *pierdol*
        *pierdal* pizd* suka""",
    "pt": """
        boceta* buceta* bicha caralh* cu foda* fode* fodid* fuder merda* paneleiro* porra puta
        putas puto putaria viado* crioulo*""",
    "ru": """
        бля бляд* блят* говн* еба* ебл* ебу* ёб* заеб* наеб* уеб* жид жиды жидов* жоп* мудак*
        нахуй похуй охуе* пидор* пидар* *пизд* сука суки сучк* хуй* хуе* хуё* хуя* чурк* шлюх*""",
    "sv": "blatte* fitt* hora horor jävl* knull* kuk kuken kukar neger* negr* rövhål*",
    "tr": "amk amcık* amına göt götü* ibne* orospu* piç* pezevenk* sik sike* sikt* siki* yarra*",
}


def offensive_pattern(code: str) -> re.Pattern[str]:
    """Return a pattern whose `fullmatch` accepts the offensive words of a language, such as `en`.

    The words must be in lower case. An ending after an apostrophe, as in a possessive, matches too.
    """
    entries = f"{_EVERYWHERE} {_BY_LANGUAGE.get(code, '')}".split()
    choices = "|".join(entry.replace("*", r"\w*").replace("?", r"\w") for entry in entries)
    return re.compile(rf"(?:{choices})(?:'\w*)?")
