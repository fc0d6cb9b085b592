<tool id="metapipe_storage" name="META-pipe storage" version="@TOOL_VERSION@+galaxy@VERSION_SUFFIX@" profile="@PROFILE@" license="MIT">
    <description>lists your jobs at the service, and frees room</description>
    <macros>
        <import>macros.xml</import>
    </macros>
    <expand macro="edam"/>
    <expand macro="requirements"/>
    <code file="metapipe_hooks.py">
        <hook exec_after_process="never_reuse"/>
    </code>
    <expand macro="exit_codes"/>
    <version_command>metapipe --version</version_command>
    <command><![CDATA[
#if $action.kind != 'list'
    metapipe jobs delete
    @USER@
    #if $action.kind == 'all'
        --all-ended
    #else
        #for $id in str($action.ids).replace(',', ' ').split()
            '$id'
        #end for
    #end if
    &&
#end if
metapipe jobs list --tsv
    @USER@
    > '$jobs'
    ]]></command>
    <inputs>
        <conditional name="action">
            <param name="kind" type="select" label="What do you want to do?">
                <option value="list" selected="true">List my jobs, and the room that they take</option>
                <option value="some">Delete the files of some jobs</option>
                <option value="all">Delete the files of all my jobs that have ended</option>
            </param>
            <when value="list"/>
            <when value="some">
                <param name="ids" type="text" optional="false" label="Jobs" help="Their ids from the list, with spaces or commas between them.">
                    <validator type="regex" message="Give job ids as they stand in the list.">^[ ,]*([a-z0-9_]+-[0-9a-f]{32}-[0-9]+\b[ ,]*)+$</validator>
                </param>
            </when>
            <when value="all"/>
        </conditional>
    </inputs>
    <outputs>
        <data name="jobs" format="tabular" label="${tool.name}: jobs">
            <actions>
                <action name="column_names" type="metadata" default="job,name,submitted,status,stored_bytes"/>
            </actions>
        </data>
    </outputs>
    <tests>
        <test expect_num_outputs="1">
            <output name="jobs" ftype="tabular">
                <assert_contents>
                    <has_line line="job&#9;name&#9;submitted&#9;status&#9;stored_bytes"/>
                </assert_contents>
            </output>
        </test>
    </tests>
    <help><![CDATA[
**What it does**

The META-pipe service keeps a copy of your inputs and results, so that the same analysis is never
computed twice. Each user has a limit. This tool lists your jobs there, and deletes the files of
those that have ended.

Your datasets in Galaxy are not touched. If you run a deleted analysis again, it is computed anew.
An input stays for as long as another job needs it.
    ]]></help>
    <expand macro="citations"/>
</tool>
