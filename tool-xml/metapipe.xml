<tool id="metapipe" name="META-pipe" version="@TOOL_VERSION@+galaxy@VERSION_SUFFIX@" profile="@PROFILE@" license="MIT">
    <description>finds and annotates genes in marine metagenomes</description>
    <macros>
        <import>macros.xml</import>
    </macros>
    <expand macro="edam"/>
    <expand macro="requirements"/>
    <code file="metapipe_hooks.py">
        <hook exec_after_process="never_reuse_if_asked"/>
    </code>
    <expand macro="exit_codes"/>
    <version_command>metapipe --version</version_command>
    <command><![CDATA[
#import re

#if $input.kind == 'contigs'
    #set $lanes = [[('contigs', $input.contigs)]]
#elif $input.kind == 'pair'
    #set $lanes = [[('R1', $input.pair.forward), ('R2', $input.pair.reverse)]]
#elif $input.kind == 'lanes'
    #set $lanes = [[('R1', $lane.forward), ('R2', $lane.reverse)] for $lane in $input.pairs]
#elif $input.kind == 'reads'
    #set $lanes = [[('R1', $input.forward), ('R2', $input.reverse)]]
    #silent $lanes.extend([[('R1', $lane.forward), ('R2', $lane.reverse)] for $lane in $input.more])
#else
    #set $lanes = [[('reads', $input.reads)]] + [[('reads', $lane.reads)] for $lane in $input.more]
#end if

## Links under the datasets' names, so that messages and the report can name them.
#set $arguments = []
#for $number, $lane in enumerate($lanes, 1)
    #silent $arguments.append('--contigs' if $input.kind == 'contigs' else '--reads')
    #for $role, $dataset in $lane
        #set $name = str($dataset.element_identifier)
        ## Galaxy's own spelling of a dataset's name has an X for each Norwegian letter.
        #if $name == str($dataset.name)
            #set $name = $dataset.unsanitized.name
        #end if
        #set $name = re.sub(r'[^\w.-]+', '_', $name)[:60].lstrip('.') or 'input'
        #set $folder = $role if len($lanes) == 1 else 'lane%d_%s' % ($number, $role)
        #silent $arguments.append("'%s/%s'" % ($folder, $name))
        mkdir '$folder' && ln -s '$dataset' $arguments[-1] &&
    #end for
#end for

## In a container, only the first process gets Galaxy's signal.
exec metapipe run
    @USER@
    ${' '.join($arguments)}
    #if $input.kind != 'contigs'
        --min-contig-length $input.min_contig_length
    #end if
    #if $input.mapseq_db != 'off'
        --mapseq --mapseq-db '$input.mapseq_db'
    #end if
    #if $input.kaiju_db != 'off'
        --kaiju --kaiju-db '$input.kaiju_db'
    #end if
    --cutoff $calling.cutoff
    --complete-genes-only=$calling.complete_genes_only
    --uniref50=$annotation.uniref50
    --marref=$annotation.marref
    --interproscan=$annotation.interproscan
    --priam=$annotation.priam
    --genbank=$results.genbank
    $results['update']
    #if $results.fresh
        --fresh-once
    #end if
    --out-dir results
    --galaxy-metadata galaxy.json
    ]]></command>
    <inputs>
        <conditional name="input">
            <param name="kind" type="select" label="What do you want to analyse?">
                <option value="contigs" selected="true">Assembled contigs</option>
                <option value="reads">Paired reads, in two files</option>
                <option value="pair">Paired reads, in a paired collection</option>
                <option value="lanes">Paired reads of several lanes, in a list of pairs</option>
                <option value="single">Single-end or interleaved reads, in one file</option>
            </param>
            <when value="contigs">
                <param argument="--contigs" type="data" format="fasta,fasta.gz" label="Contigs" help="DNA sequences in FASTA format, for example from SPAdes or MEGAHIT."/>
                <expand macro="taxonomy_options"/>
            </when>
            <when value="reads">
                <param name="forward" type="data" format="@READ_FORMATS@" label="Forward reads (R1)"/>
                <param name="reverse" type="data" format="@READ_FORMATS@" label="Reverse reads (R2)" help="The mates of the forward reads, in the same order."/>
                <repeat name="more" title="Another lane of this sample">
                    <param name="forward" type="data" format="@READ_FORMATS@" label="Forward reads (R1)"/>
                    <param name="reverse" type="data" format="@READ_FORMATS@" label="Reverse reads (R2)"/>
                </repeat>
                <expand macro="read_options"/>
            </when>
            <when value="pair">
                <param name="pair" type="data_collection" collection_type="paired" format="@READ_FORMATS@" label="Paired reads" help="With a list of pairs, each pair is analysed by itself."/>
                <expand macro="read_options"/>
            </when>
            <when value="lanes">
                <param name="pairs" type="data_collection" collection_type="list:paired" format="@READ_FORMATS@" label="Lanes" help="All pairs are of one sample, and are assembled together."/>
                <expand macro="read_options"/>
            </when>
            <when value="single">
                <param name="reads" type="data" format="@READ_FORMATS@" label="Reads" help="If each read stands next to its mate, they are taken as pairs."/>
                <repeat name="more" title="Another lane of this sample">
                    <param name="reads" type="data" format="@READ_FORMATS@" label="Reads"/>
                </repeat>
                <expand macro="read_options"/>
            </when>
        </conditional>
        <section name="calling" title="Finding genes" expanded="true">
            <param argument="--cutoff" type="integer" value="500" min="0" max="4294967295" label="Shortest contig to analyse" help="In bases. Short contigs hold mostly pieces of genes."/>
            <expand macro="switch" argument="--complete-genes-only" checked="false" label="Complete genes only" help="Leaves out genes that run off the end of their contig. In a fragmented assembly, that can be most of them."/>
        </section>
        <section name="annotation" title="Naming their functions" expanded="true" help="A step that your site's service cannot run is skipped, and the report says so.">
            <expand macro="switch" argument="--uniref50" checked="true" label="Search known proteins" help="Compares each protein with those in the site's general databases, such as Swiss-Prot and UniRef50, using DIAMOND. The report names the databases that were searched."/>
            <expand macro="switch" argument="--marref" checked="true" label="Search marine proteins" help="Compares each protein with those of completely sequenced marine prokaryotes, if the site has MarRef. The general databases other than UniRef50 are searched while either switch is on."/>
            <expand macro="switch" argument="--interproscan" checked="true" label="Find protein domains" help="Recognises the families in the site's domain databases, such as Pfam, with HMMER, also in proteins with no close relative, and gives their InterPro and GO terms."/>
            <expand macro="switch" argument="--priam" checked="true" label="Assign EC numbers" help="From strong matches and from domain families, each with its evidence."/>
        </section>
        <section name="results" title="Results" expanded="false">
            <expand macro="switch" argument="--genbank" checked="true" label="GenBank file" help="The contigs with their genes, for genome browsers such as Artemis."/>
            <param argument="--update" type="boolean" truevalue="--update" falsevalue="" checked="false" label="Update earlier results" help="If you have run the same data with the same options before, you get those results at once. Turn this on to replace them if the service has changed a database, a program or a setting since. The steps that have not changed are reused, if the service still has them."/>
            <param argument="--fresh" type="boolean" truevalue="--fresh" falsevalue="" checked="false" label="Compute anew" help="Computes every step again, and uses nothing from your earlier jobs."/>
        </section>
    </inputs>
    <outputs provided_metadata_file="galaxy.json" provided_metadata_style="default">
        <data name="report" format="html" from_work_dir="results/report.html" label="${tool.name} on ${on_string}: report"/>
        <data name="genes" format="fasta" from_work_dir="results/genes.nuc.fasta" label="${tool.name} on ${on_string}: genes"/>
        <data name="proteins" format="fasta" from_work_dir="results/genes.prot.fasta" label="${tool.name} on ${on_string}: proteins"/>
        <data name="gff" format="gff3" from_work_dir="results/genes.gff" label="${tool.name} on ${on_string}: gene coordinates"/>
        <data name="genbank" format="genbank" from_work_dir="results/export.gb" label="${tool.name} on ${on_string}: GenBank">
            <filter>results['genbank']</filter>
        </data>
        <data name="annotations" format="tabular" from_work_dir="results/annotations.tsv" label="${tool.name} on ${on_string}: annotations">
            <filter>annotation['uniref50'] or annotation['marref'] or annotation['interproscan']</filter>
            <actions>
                <action name="column_names" type="metadata" default="gene,contig,start,end,strand,partial,product,database,subject,identity,evalue,bitscore,gene_name,ec,type,evidence,query_cover,subject_cover,subject_name,ec_evidence,domains,go,fragment_of,depth,taxon"/>
            </actions>
        </data>
        <data name="functions" format="tabular" from_work_dir="results/functions.tsv" label="${tool.name} on ${on_string}: functions">
            <filter>annotation['uniref50'] or annotation['marref'] or annotation['interproscan']</filter>
            <actions>
                <action name="column_names" type="metadata" default="kind,id,name,genes,tpm"/>
            </actions>
        </data>
        <data name="domains" format="tabular" from_work_dir="results/domains.tsv" label="${tool.name} on ${on_string}: domains">
            <filter>annotation['interproscan']</filter>
            <actions>
                <action name="column_names" type="metadata" default="gene,accession,name,start,end,evalue,interpro,go,score,description,database"/>
            </actions>
        </data>
        <data name="taxonomy" format="tabular" from_work_dir="results/taxonomy.tsv" label="${tool.name} on ${on_string}: taxonomy">
            <filter>input['mapseq_db'] != 'off' or input['kaiju_db'] != 'off'</filter>
            <actions>
                <action name="column_names" type="metadata" default="method,database,rank,taxon,lineage,count,unit,percent"/>
            </actions>
        </data>
        <data name="krona" format="html" from_work_dir="galaxy.krona.html" label="${tool.name} on ${on_string}: taxonomy chart">
            <filter>input['mapseq_db'] != 'off' or input['kaiju_db'] != 'off'</filter>
        </data>
        <data name="abundance" format="tabular" from_work_dir="results/abundance.tsv" label="${tool.name} on ${on_string}: abundance">
            <filter>input['kind'] != 'contigs'</filter>
            <actions>
                <action name="column_names" type="metadata" default="id,type,contig,length,reads,depth"/>
            </actions>
        </data>
        <data name="assembly" format="fasta" from_work_dir="results/contigs.fasta" label="${tool.name} on ${on_string}: contigs">
            <filter>input['kind'] != 'contigs'</filter>
        </data>
        <data name="provenance" format="json" from_work_dir="results/provenance.json" label="${tool.name} on ${on_string}: provenance"/>
        <collection name="further" type="list" label="${tool.name} on ${on_string}: further outputs">
            <!-- Every result that is not a dataset above. Text, so that Galaxy never shows one as a page. -->
            <discover_datasets directory="results" format="txt" pattern="(?!(?:report\.html|annotations\.tsv|functions\.tsv|domains\.tsv|taxonomy\.tsv|krona\.html|abundance\.tsv|genes\.nuc\.fasta|genes\.prot\.fasta|genes\.gff|export\.gb|contigs\.fasta|contigs\.renamed\.fasta|summary\.json|contigs\.tsv|depth\.tsv|kraken\.report|taxonomy\.biom|fastp\.json|rrna\.fasta|ro-crate-metadata\.json|provenance\.json)$)(?P&lt;designation&gt;[^.].*)"/>
            <discover_datasets directory="results" format="fasta" pattern="(?P&lt;designation&gt;contigs\.renamed\.fasta|rrna\.fasta)$"/>
            <discover_datasets directory="results" format="tabular" pattern="(?P&lt;designation&gt;contigs\.tsv|depth\.tsv|kraken\.report)$"/>
            <discover_datasets directory="results" format="biom1" pattern="(?P&lt;designation&gt;taxonomy\.biom)$"/>
            <discover_datasets directory="results" format="json" pattern="(?P&lt;designation&gt;fastp\.json|ro-crate-metadata\.json)$"/>
        </collection>
    </outputs>
    <tests>
        <test expect_num_outputs="10">
            <conditional name="input">
                <param name="kind" value="contigs"/>
                <param name="contigs" value="contigs.fasta" ftype="fasta"/>
            </conditional>
            <output name="report" ftype="html">
                <assert_contents>
                    <has_text text="&lt;b&gt;12&lt;/b&gt; genes"/>
                    <has_text text="contigs.fasta"/>
                    <has_text_matching expression="\w@\w" negate="true"/>
                </assert_contents>
            </output>
            <output name="genes" ftype="fasta">
                <assert_contents>
                    <has_text text="&gt;NODE_" n="12"/>
                    <not_has_text text="&gt;NODE_4"/>
                </assert_contents>
            </output>
            <output name="proteins" ftype="fasta">
                <assert_contents>
                    <has_text text="&gt;NODE_" n="12"/>
                    <has_text text="MTTAHDSTFEAPYNSTLHVLVTHVVITDEEEELHLLYKIL"/>
                </assert_contents>
            </output>
            <output name="gff" ftype="gff3">
                <assert_contents>
                    <has_text text="CDS" n="12"/>
                </assert_contents>
            </output>
            <output name="genbank" ftype="genbank">
                <assert_contents>
                    <has_text text="LOCUS" n="3"/>
                    <has_text text="/translation=" n="12"/>
                </assert_contents>
            </output>
            <output name="annotations" ftype="tabular">
                <assert_contents>
                    <has_n_columns n="25"/>
                    <has_n_lines n="13"/>
                </assert_contents>
            </output>
            <output name="provenance" ftype="json">
                <assert_contents>
                    <has_json_property_with_value property="analysed" value="3"/>
                </assert_contents>
            </output>
            <output_collection name="further" type="list">
                <element name="contigs.tsv" ftype="tabular">
                    <assert_contents>
                        <has_n_lines n="4"/>
                    </assert_contents>
                </element>
            </output_collection>
            <assert_stdout>
                <has_text text="12 genes on 3 contigs."/>
            </assert_stdout>
        </test>
        <test expect_num_outputs="6">
            <conditional name="input">
                <param name="kind" value="contigs"/>
                <param name="contigs" value="contigs.fasta" ftype="fasta"/>
            </conditional>
            <section name="calling">
                <param name="cutoff" value="0"/>
                <param name="complete_genes_only" value="true"/>
            </section>
            <section name="annotation">
                <param name="uniref50" value="false"/>
                <param name="marref" value="false"/>
                <param name="interproscan" value="false"/>
                <param name="priam" value="false"/>
            </section>
            <section name="results">
                <param name="genbank" value="false"/>
                <param name="fresh" value="true"/>
            </section>
            <output name="genes" ftype="fasta">
                <assert_contents>
                    <has_text text="partial=00" n="10"/>
                    <has_text text="&gt;NODE_" n="10"/>
                </assert_contents>
            </output>
            <assert_stdout>
                <has_line line="10 genes on 4 contigs."/>
            </assert_stdout>
        </test>
        <test expect_failure="true" expect_exit_code="3">
            <conditional name="input">
                <param name="kind" value="contigs"/>
                <param name="contigs" value="proteins.fasta" ftype="fasta"/>
            </conditional>
            <assert_stderr>
                <has_text text="proteins.fasta, line 2, record `UniRef50_TEST1`"/>
                <has_text text="looks like protein"/>
            </assert_stderr>
        </test>
        <test expect_failure="true" expect_exit_code="3">
            <conditional name="input">
                <param name="kind" value="reads"/>
                <param name="forward" value="reads_R1.fastq.gz" ftype="fastqsanger.gz"/>
                <param name="reverse" value="reads_R1.fastq.gz" ftype="fastqsanger.gz"/>
                <param name="kaiju_db" value="marDB"/>
            </conditional>
            <assert_command>
                <has_text text="--kaiju --kaiju-db 'marDB'"/>
            </assert_command>
            <assert_stderr>
                <has_text text="the forward and the reverse reads are the same"/>
            </assert_stderr>
        </test>
        <!-- It fails with an assembler, which finds no contig this long, and without one. -->
        <test expect_failure="true" expect_exit_code="7">
            <conditional name="input">
                <param name="kind" value="pair"/>
                <param name="pair">
                    <collection type="paired">
                        <element name="forward" value="reads_R1.fastq.gz" ftype="fastqsanger.gz"/>
                        <element name="reverse" value="reads_R2.fastq.gz" ftype="fastqsanger.gz"/>
                    </collection>
                </param>
                <param name="min_contig_length" value="100000"/>
            </conditional>
            <assert_stderr>
                <has_text_matching expression="the job failed: .*(no contig of 100000 bases|no assembler)"/>
            </assert_stderr>
        </test>
    </tests>
    <help><![CDATA[
**What it does**

META-pipe finds the protein-coding genes in a metagenome, and names their likely functions by
comparing them with known proteins. It is made for bacteria and archaea from the sea. Give it
assembled contigs, or reads to be assembled first.

The work is done by a service outside Galaxy. A large sample can wait there for days or weeks, and
its datasets stay yellow meanwhile. You need to be logged in. The service gets your sequences, but
not your name or email address.

**Input**

*Contigs* are DNA sequences in FASTA format, each with a name of its own. *Reads* are Illumina
FASTQ: two files of mates, trimmed together so that every read keeps its mate, or one file of
single-end or interleaved reads. Several lanes of one sample are assembled together.

Your file is checked before anything is sent. Harmless oddities, such as lower case or Windows line
endings, are mended and listed in the report. Anything else stops the job at once, and the red
dataset names the line and what to do.

**Results**

================ =========================================================================
report           Functions, organisms, methods and **any skipped steps**. Read it first.
genes, proteins  Each gene as DNA and as protein, named after its contig.
gene coordinates Where the genes and CRISPR arrays lie, as GFF3.
GenBank          The contigs with their genes and functions.
annotations      Each gene with its product, gene name, EC number and evidence.
functions        How many genes have each product, EC number, domain and GO term.
domains          Each protein's domains, with their InterPro and GO terms.
taxonomy         Who is in the sample, at each rank, and the same as a chart.
abundance        How deeply your reads cover each contig and gene.
contigs          The assembly, if you gave reads.
provenance       Checksums, options and program versions, for your methods section.
further outputs  A table of the contigs, the rRNA genes, and files for MetaBAT, MultiQC,
                 programs that read BIOM, and archives that take an RO-Crate.
================ =========================================================================

A function comes from similarity alone, so treat it as a hypothesis. The annotations grade each
match: a *strong* one gives a product, a gene name and an EC number, a *moderate* one only a product,
and a *weak* one nothing. An organism can be named only if your site's database has a relative of it.

**Stopping and running again**

Running the same data with the same options again does not compute twice: it joins the job that is
under way, or returns the finished results. So if a job turns red because the service was out of
reach, just run it again. Deleting all of a job's datasets cancels it, unless your site has chosen
to let such jobs go on.

If the service can now run a step that it skipped before, the job is computed again. If it only has
a newer database or program, you get the earlier results and a notice; choose *Update earlier results* to
replace them.

The service keeps your files, up to a limit. If you reach it, free room with the tool
**META-pipe storage**.

**Citing**

The report has a methods paragraph for your paper, with the programs that ran and their citations.
    ]]></help>
    <expand macro="citations"/>
</tool>
