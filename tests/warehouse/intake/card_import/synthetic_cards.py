"""Synthetic cards in the two layouts. The prices were worked out from the invented formulas."""

# (1.2 x 80 + 12.5) x 1.06 / 10 = 11.501; at 90: 12.773; at 70: 10.229.
# Injection: (0.9 x 50 - 10.25) / 10 = 3.475 -> at 50.10: 3.484; at 60.10: 4.384; at 5.10: -0.566.
DUTCH_LIST = """
Bolt Variabel - elektriciteit   incl. BTW
Maart 2026 - residentieel
Energiekost Enkelvoudig c€11,50/kWh    Type meter Belpex Q4 2025 Tariefformule (€/MWh, Excl. BTW)
Dag c€12,77/kWh                        Enkelvoudig 80,00 €/MWh Belpex * 1,2 + 12,50
Nacht c€10,23/kWh                      Dag 90,00 €/MWh Belpex * 1,2 + 12,50
Excl. nacht c€10,23/kWh                Nacht 70,00 €/MWh Belpex * 1,2 + 12,50
Abonnementskost €6,49/maand            Exclusief nacht 70,00 €/MWh Belpex * 1,2 + 12,50
Injectie enkelvoudig 50,10 €/MWh Belpex * 0,9 - 10,25
Injectie dag 60,10 €/MWh Belpex * 0,9 - 10,25
Injectie nacht 5,10 €/MWh Belpex * 0,9 - 10,25
Injectie (c€/kWh) 3,48 4,38 -0,57
Belpex Q4 2025 (€/MWh) 50,10 60,10 5,10
Fluvius Antwerpen 18,92 52,37 5,35 4,81 130,92 8,09 7,55 54,63
AIESH 13,64 15,17 8,21 8,21 19,07 12,28 5,50 2,74 17,92 99,29
SIBELGA 9,96 9,96 7,53 7,53 2,27 14,73 -
Bijzondere accijns (c€/kWh) * 5,0329 5,0329 5,0329
Bijdrage op de energie (c€/kWh) 0,2042 0,2042 0,2042
Weging: RLP voor afname, SPP voor injectie. Dynamisch op verzoek.
"""

# Ex VAT: (1.2 x 80 + 12.5) / 10 = 10.85; at 90: 12.05; at 70: 9.65; at 40: 6.05.
# The middle columns of the price grid come further down, as they do from a real PDF.
FRENCH_GRID = """
Plenty Variable
Août 2026 /Professionnel /Électricité
Prix HTVA
€ 2,49 / mois
Prix annuel estimé 1\n 15,00\n 15,00
Prix mensuel 10,85 9,65
Injection
Prix mensuel 3,48 -0,57
Jour Nuit\n15,00\n 15,00\n\n12,05 9,65
Jour Nuit\n4,38 -0,57
Type de compteur Belpex Q2 2026 Formule tarifaire (€/MWh, HTVA)
Simple\n 80,00 €/MWh\n Belpex * 1,2 + 12,50\n pondération RLP et SPP,
Jour\n 90,00 €/MWh\n Belpex * 1,2 + 12,50\n facturation
Nuit\n 70,00 €/MWh\n Belpex * 1,2 + 12,50\n dynamique au choix
Exclusif nuit 70,00 €/MWh Belpex * 1,2 + 12,50
Injectie simple 50,10 €/MWh Belpex * 0,9 - 10,25
Injection jour 60,10 €/MWh Belpex * 0,9 - 10,25
Injection nuit 5,10 €/MWh Belpex * 0,9 - 10,25
Eco consommation 6,05\n 40,00\n Belpex * 1,2 + 12,50
Partage d’énergie Fluvius (€/MWh) 40 - -
Sans part de Plenty Coop: tarif énergétique Bolt Variable Online applicable.
"""

# Each second line belongs to the neighbouring column.
DISCOUNT = """
Tout nouveau contrat Plenty Variable donne une réduction de 200
mots d'une autre colonne, sans rapport
€ (TVA
et encore d'autres mots
incluse) et un supplément de 0,8 c€/kWh (hors TVA) sur 10 MWh injectés au plus,
après une année ininterrompue.
"""

FIXED = """
Bolt Fixe - électricité TTC
Avril 2025 - résidentiel
Simple c€15,90/kWh Jour c€15,90/kWh Nuit c€15,90/kWh Excl. nuit c€15,90/kWh
Simple Fixe Jour Fixe
Abonnement €9,49/mois Injection Belpex * 0.9 - 4
Injection (c€/kWh) 6,80 6,80 6,80
RLP, SPP; chaque quart d'heure d'injection: valeur multipliée.
"""

# (1.05 x 40 + 8) x 1.06 / 10 = 5.30
GAS = """
Bolt Variable
Mai 2026/Résidentiel /Gaz
TTC € 4,49 / mois
Prix mensuel 5,30
Type de compteur TTF Q1 2026 Formule tarifaire (€/MWh, HTVA)
Simple 40,00 €/MWh TTF *1,05 + 8,00
Indice: moyenne arithmétique.
"""

DAILY_GAS = GAS + "Chaque journée est multipliée par son TTF; à défaut, pondération RLP."

# Day: (1.3 x 90 + 14.25) x 1.06 / 10 = 13.9125. Night: (1.1 x 70 + 9.75) x 1.06 / 10 = 9.1955.
PER_REGISTER = (
    DUTCH_LIST.replace("c€12,77", "c€13,91")
    .replace("c€10,23", "c€9,20")
    .replace("90,00 €/MWh Belpex * 1,2 + 12,50", "90,00 €/MWh Belpex * 1,3 + 14,25")
    .replace("70,00 €/MWh Belpex * 1,2 + 12,50", "70,00 €/MWh Belpex * 1,1 + 9,75")
)

# Without 6% VAT: 150, 160, 140 and 130 EUR/MWh.
FIXED_PER_REGISTER = (
    FIXED.replace("Jour c€15,90", "Jour c€16,96")
    .replace("Nuit c€15,90", "Nuit c€14,84")
    .replace("nuit c€15,90", "nuit c€13,78")
)

TERM = """
Contrat résilié prématurément: l'abonnement de
mots d'une autre colonne
l'année entière reste dû. Conclu pour une durée d'un an; à Bruxelles, trois ans.
"""

# 5.3 c/kWh / 1.06 = 50 EUR/MWh
REBATE = """
Tout nouveau contrat Bolt Fixe en Flandre donne une réduction de 5,3 c€/
mots d'une autre colonne
kWh (TVA comprise) et une prime d'injection supplémentaire de 0,7 c€/kWh (hors TVA) sur les
kWh injectés, pendant toute la durée du
autres mots
contrat.
"""
