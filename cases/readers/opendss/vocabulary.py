"""The words of OpenDSS that describe a circuit, and those that are ignored or refused.

Names stand in the engine's order. That order decides what an abbreviation means, and which
property a value without a name belongs to.
"""

# A name that ends in ? is ignored, with a note. One that ends in ! is refused.
COMMANDS = """new edit more m ~ select save? show? solve enable disable plot? reset? compile set
    dump? open close redirect help? quit? ?? next! panel? sample? clear about? calcvoltagebases
    setkvbase buildy get? init! export? fileedit? voltages? currents? powers? seqvoltages?
    seqcurrents? seqpowers? losses? phaselosses? cktlosses? allocateloads! formedit? totals?
    buscoords? makebuslist makeposseq! reduce! interpolate? summary? cd! visualize? closedi?
    doscmd! addbusmarker? uuids? setbusxy? latlongcoords? batchedit reprocessbuses
    clearbusmarkers? relcalc? var! giscoords? clearall"""

OPTIONS = """type! element! hour? sec? year! frequency! stepsize? mode? random? number? time? class!
    object! circuit! editor? tolerance maxiterations h? loadmodel! loadmult normvminpu? normvmaxpu?
    emergvminpu? emergvmaxpu? %growth? allowduplicates? zonelock? voltagebases algorithm
    trapezoidal? controlmode tracecontrol? genmult? defaultdaily? defaultyearly? allocationfactors
    cktmodel! pricesignal? pricecurve? basefrequency harmonics? maxcontroliter datapath?
    demandinterval? %normal diverbose? casename? markercode? nodewidth? log? recorder?
    overloadreport? voltexceptionreport? cfactors showexport? defaultbasefrequency markswitches?
    switchmarkercode? daisysize? marktransformers? transmarkercode? transmarkersize?
    loadshapeclass? earthmodel querylog? markcapacitors? markregulators? markpvsystems?
    miniterations longlinecorrection showreports?"""

_RATED = "normamps emergamps faultrate pctperm repair basefreq enabled like"
_WIRE = """rdc rac runits gmrac gmrunits radius radunits normamps emergamps diam seasons ratings
    capradius like"""
_CABLE = f"epsr inslayer diains diacable {_WIRE}"
_THERMAL = "xscarray thermal n m flrise hsrise %loadloss %noloadloss normhkva emerghkva"
PROPERTIES = {
    "vsource": """bus1 basekv pu angle frequency phases mvasc3 mvasc1 x1r1 x0r0 isc3 isc1 r1 x1 r0
        x0 scantype sequence bus2 z1 z0 z2 puz1 puz0 puz2 basemva yearly? daily? duty? model
        puzideal spectrum? basefreq enabled like""",
    "line": f"""bus1 bus2 linecode length phases r1 x1 r0 x0 c1 c0 rmatrix xmatrix cmatrix switch rg
        xg rho geometry units spacing wires earthmodel cncables tscables b1 b0 seasons ratings
        linetype {_RATED}""",
    "linecode": """nphases r1 x1 r0 x0 c1 c0 units rmatrix xmatrix cmatrix basefreq normamps
        emergamps faultrate pctperm repair kron rg xg rho neutral b1 b0 seasons ratings linetype
        like""",
    "linegeometry": """nconds nphases cond wire x h units normamps emergamps reduce spacing wires
        cncable tscable cncables tscables seasons ratings linetype like""",
    "linespacing": "nconds nphases x h units like",
    "wiredata": _WIRE,
    "cndata": f"k diastrand gmrstrand rstrand {_CABLE}",
    "tsdata": f"diashield tapelayer tapelap {_CABLE}",
    "xfmrcode": f"""phases windings wdg conn kv kva tap %r rneut xneut conns kvs kvas taps xhl xht
        xlt {_THERMAL} maxtap mintap numtaps %imag ppm_antifloat %rs x12 x13 x23 rdcohms seasons
        ratings like""",
    "transformer": f"""phases windings wdg bus conn kv kva tap %r rneut xneut buses conns kvs kvas
        taps xhl xht xlt {_THERMAL} sub maxtap mintap numtaps subname %imag ppm_antifloat %rs bank
        xfmrcode xrconst x12 x13 x23 leadlag wdgcurrents? core rdcohms seasons ratings {_RATED}""",
    "regcontrol": """transformer winding vreg band ptratio ctprim r x bus delay reversible revvreg
        revband revr revx tapdelay debugtrace? maxtapchange inversetime tapwinding vlimit ptphase
        revthreshold revdelay revneutral eventlog? remoteptratio tapnum reset ldc_z rev_z cogen
        basefreq enabled like""",
    "capacitor": f"bus1 bus2 phases kvar kv conn cmatrix cuf r xl harm numsteps states {_RATED}",
    "capcontrol": """element terminal capacitor type ptratio ctratio onsetting offsetting delay
        voltoverride vmax vmin delayoff deadtime ctphase ptphase vbus eventlog? usermodel! userdata!
        pctminkvar reset controlsignal! basefreq enabled like""",
    "reactor": f"""bus1 bus2 phases kvar kv conn rmatrix xmatrix parallel r x rp z1 z2 z0 z rcurve
        lcurve lmh {_RATED}""",
    "swtcontrol": """switchedobj switchedterm action lock delay normal state reset basefreq enabled
        like""",
    "load": """phases bus1 kv kw pf model yearly? daily? duty? growth? conn kvar rneut xneut status
        class vminpu vmaxpu vminnorm vminemerg xfkva allocationfactor kva %mean %stddev cvrwatts
        cvrvars kwh kwhdays cfactor cvrcurve? numcust zipv %seriesrl relweight vlowpu puxharm xrharm
        spectrum? basefreq enabled like""",
    "pvsystem": """phases bus1 kv irradiance pmpp %pmpp temperature pf conn kvar kva %cutin %cutout
        effcurve p-tcurve %r %x model vminpu vmaxpu balanced limitcurrent yearly? daily? duty?
        tyearly? tdaily? tduty? class usermodel! userdata! debugtrace? varfollowinverter dutystart?
        wattpriority pfpriority %pminnovars %pminkvarmax kvarmax kvarmaxabs kvdc? kp? pitol?
        safevoltage? safemode? dynamiceq! dynout! controlmode! amplimit? amplimitgain? spectrum?
        basefreq enabled like""",
    "xycurve": """npts points yarray xarray csvfile! sngfile! dblfile! x y xshift yshift xscale
        yscale like""",
}
# These do not change the power flow of one moment, unless a protective device is open.
PROTECTION = ("fuse", "relay", "recloser")
IGNORED_CLASSES = (
    *("loadshape", "tshape", "priceshape", "growthshape", "tcc_curve", "spectrum"),
    *("monitor", "energymeter", "sensor", *PROTECTION),
)
# An option at this value changes nothing, so it need not be refused.
HARMLESS = {"year": "0", "loadmodel": "powerflow", "cktmodel": "multiphase", "mode": "snapshot"}
