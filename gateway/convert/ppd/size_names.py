"""The standard names of paper sizes (PWG 5101.1)."""

from gateway.settings.media import media_size

_TOLERANCE = 50
"""Half a millimetre, since a PPD rounds its sizes to points."""

# Where two sizes are nearly the same, cupsd prefers the earlier family.
_NAMES = {
    "na": """
        letter_8.5x11in legal_8.5x14in ledger_11x17in executive_7.25x10.5in invoice_5.5x8.5in
        foolscap_8.5x13in oficio_8.5x13.4in quarto_8.5x10.83in govt-letter_8x10in
        govt-legal_8x13in letter-extra_9.5x12in letter-plus_8.5x12.69in legal-extra_9.5x15in
        fanfold-eur_8.5x12in fanfold-us_11x14.875in edp_11x14in eur-edp_12x14in
        index-3x5_3x5in index-4x6_4x6in index-5x8_5x8in index-4x6-ext_6x8in
        personal_3.625x6.5in monarch_3.875x7.5in a2_4.375x5.75in c5_6.5x9.5in
        number-9_3.875x8.875in number-10_4.125x9.5in number-11_4.5x10.375in
        number-12_4.75x11in number-14_5x11.5in
        5x7_5x7in 6x9_6x9in 7x9_7x9in 9x11_9x11in 10x11_10x11in 10x13_10x13in 10x14_10x14in
        10x15_10x15in 11x12_11x12in 11x15_11x15in 12x19_12x19in
        super-a_8.94x14in super-b_13x19in b-plus_12x19.17in wide-format_30x42in
        c_17x22in d_22x34in e_34x44in f_44x68in
        arch-a_9x12in arch-b_12x18in arch-c_18x24in arch-d_24x36in arch-e_36x48in
    """,
    "iso": """
        2a0_1189x1682mm a0_841x1189mm a1_594x841mm a2_420x594mm a3_297x420mm a4_210x297mm
        a5_148x210mm a6_105x148mm a7_74x105mm a8_52x74mm a9_37x52mm a10_26x37mm
        a3-extra_322x445mm a4-extra_235.5x322.3mm a4-tab_225x297mm a5-extra_174x235mm
        a0x3_1189x2523mm a1x3_841x1783mm a1x4_841x2378mm a2x3_594x1261mm a2x4_594x1682mm
        a2x5_594x2102mm a3x3_420x891mm a3x4_420x1189mm a3x5_420x1486mm a3x6_420x1783mm
        a3x7_420x2080mm a4x3_297x630mm a4x4_297x841mm a4x5_297x1051mm a4x6_297x1261mm
        a4x7_297x1471mm a4x8_297x1682mm a4x9_297x1892mm
        b0_1000x1414mm b1_707x1000mm b2_500x707mm b3_353x500mm b4_250x353mm b5_176x250mm
        b6_125x176mm b7_88x125mm b8_62x88mm b9_44x62mm b10_31x44mm
        b5-extra_201x276mm b6c4_125x324mm
        c0_917x1297mm c1_648x917mm c2_458x648mm c3_324x458mm c4_229x324mm c5_162x229mm
        c6_114x162mm c7_81x114mm c8_57x81mm c9_40x57mm c10_28x40mm
        c6c5_114x229mm c7c6_81x162mm dl_110x220mm
        ra0_860x1220mm ra1_610x860mm ra2_430x610mm ra3_305x430mm ra4_215x305mm
        sra0_900x1280mm sra1_640x900mm sra2_450x640mm sra3_320x450mm sra4_225x320mm
    """,
    "jis": """
        b0_1030x1456mm b1_728x1030mm b2_515x728mm b3_364x515mm b4_257x364mm b5_182x257mm
        b6_128x182mm b7_91x128mm b8_64x91mm b9_45x64mm b10_32x45mm exec_216x330mm
    """,
    "asme": "f_28x40in",
    "jpn": """
        hagaki_100x148mm oufuku_148x200mm kahu_240x322.1mm you4_105x235mm you6_98x190mm
        chou2_111.1x146mm chou3_120x235mm chou4_90x205mm chou40_90x225mm
        kaku1_270x382mm kaku2_240x332mm kaku3_216x277mm kaku4_197x267mm kaku5_190x240mm
        kaku7_142x205mm kaku8_119x197mm
    """,
    "prc": """
        1_102x165mm 2_102x176mm 4_110x208mm 6_120x320mm 7_160x230mm 8_120x309mm
        16k_146x215mm 32k_97x151mm
    """,
    "roc": "8k_10.75x15.5in 16k_7.75x10.75in",
    "oe": "photo-l_3.5x5in",
    "om": """
        small-photo_100x150mm large-photo_200x300mm italian_110x230mm invite_220x220mm
        folio_210x330mm folio-sp_215x315mm juuro-ku-kai_198x275mm pa-kai_267x389mm
        dai-pa-kai_275x395mm small-photo_100x200mm
    """,
}
_SIZES = {
    f"{family}_{rest}": media_size(f"{family}_{rest}")
    for family, names in _NAMES.items()
    for rest in names.split()
}


def distance(one: tuple[int, int], other: tuple[int, int]) -> int:
    return max(abs(one[0] - other[0]), abs(one[1] - other[1]))


def standard_name(size: tuple[int, int]) -> str | None:
    """Return the name of the standard size that a size is, in hundredths of a millimetre."""
    best, limits = None, (_TOLERANCE, _TOLERANCE)
    for name, (width, height) in _SIZES.items():
        errors = abs(width - size[0]), abs(height - size[1])
        if errors[0] <= limits[0] and errors[1] <= limits[1]:
            best, limits = name, errors
    return best


def dimensions(size: tuple[int, int]) -> str:
    """Return the last part of a size's name: in inches if both sides are whole quarter inches."""
    unit, scale = ("mm", 100) if size[0] % 635 or size[1] % 635 else ("in", 2540)
    width, height = (f"{side / scale:.2f}".rstrip("0").rstrip(".") for side in size)
    return f"{width}x{height}{unit}"
